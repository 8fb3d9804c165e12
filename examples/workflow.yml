# A GitHub Actions gate for the estimators of your project. Copy it to .github/workflows/.
name: estimators
on: [push, pull_request]
jobs:
  verify:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      # hypercircle is not on PyPI. Commit the wheel that `hypercircle init` writes, or that of
      # `pip wheel --no-deps -w .github/hypercircle CLONE`. Or set the variable to a git URL.
      - run: pip install "${HYPERCIRCLE:-$(ls .github/hypercircle/*.whl)}"
        env:
          HYPERCIRCLE: ${{ vars.HYPERCIRCLE }}
      - run: hypercircle verify averaging.py:fixed -n 2 --out found --report found/report.html --report found/summary.md
      # The counterexamples that you have committed. Status 3 is for one that no longer applies.
      - run: |
          for file in .hypercircle/counterexamples/*.json; do
            test ! -e "$file" || hypercircle replay "$file" || test $? = 3
          done
      - if: always()
        run: cat found/summary.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: hypercircle
          path: found
