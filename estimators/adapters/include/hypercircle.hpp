// hypercircle's protocol for C++17, with no dependency. `hypercircle --include-dir` finds it.
//
//     for (hypercircle::Case c; c.next();) c.answer(indicators_from(c["points"], c["cells"]));
//
// It reads arrays from the JSON or, under `binary=True`, from their file.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

namespace hypercircle {

// A JSON value: a number or an array of numbers, a string, or an object.
struct Value {
  std::vector<double> numbers;  // row by row
  std::vector<std::size_t> shape;
  std::string text;
  std::map<std::string, Value> members;

  std::size_t rows() const { return shape.empty() ? numbers.size() : shape[0]; }
  double operator()(std::size_t row = 0, std::size_t column = 0) const {
    return numbers.at(row * (numbers.empty() ? 0 : numbers.size() / rows()) + column);
  }
  long index(std::size_t row, std::size_t column = 0) const {
    return std::lround((*this)(row, column));
  }
  bool has(const std::string &key) const { return members.count(key) > 0; }
  const Value &operator[](const std::string &key) const {
    if (!has(key)) throw std::out_of_range("the message has no key " + key);
    return members.at(key);
  }
};

// A case that a helper cannot represent. Pass its what() to Case::decline.
struct NotApplicable : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

namespace detail {

// The next character that is more than a separator.
inline char peek(const char *&at) {
  while (*at == ' ' || *at == ',' || *at == ':') ++at;
  if (!*at) throw std::runtime_error("a message ends too soon");
  return *at;
}

// hypercircle escapes only quotes and backslashes, short of control characters in a path.
inline std::string read_text(const char *&at) {
  std::string text;
  for (++at; *at && *at != '"'; ++at) text += *(at += at[0] == '\\' && at[1]);
  at += *at == '"';
  return text;
}

inline void read_numbers(const char *&at, Value &value, std::size_t depth = 0) {
  if (peek(at) == '[') {
    if (value.shape.size() == depth) value.shape.push_back(0);
    std::size_t length = 0;
    for (++at; peek(at) != ']'; ++length) read_numbers(at, value, depth + 1);
    value.shape[depth] = length;
    ++at;
  } else if (*at == 'n') {
    value.numbers.push_back(NAN);
    while (*at >= 'a' && *at <= 'z') ++at;
  } else {
    char *end;
    value.numbers.push_back(std::strtod(at, &end));
    if (end == at) throw std::runtime_error("a message has no number where one should be");
    at = end;
  }
}

// For a little-endian machine.
template <typename Number>
Value read_file(const Value &reference) {
  Value array;
  std::size_t count = 1;
  for (double length : reference["shape"].numbers) count *= array.shape.emplace_back(length);
  std::vector<Number> stored(count);
  std::ifstream file(reference["file"].text, std::ios::binary);
  file.seekg(reference["offset"].index(0));
  if (!file.read(reinterpret_cast<char *>(stored.data()), count * sizeof(Number)))
    throw std::runtime_error("cannot read " + reference["file"].text);
  array.numbers.assign(stored.begin(), stored.end());
  return array;
}

inline Value read_value(const char *&at) {
  Value value;
  if (peek(at) == '"') {
    value.text = read_text(at);
  } else if (*at == '{') {
    for (++at; peek(at) != '}';) {
      const std::string key = read_text(at);
      value.members[key] = read_value(at);
    }
    ++at;
  } else {
    read_numbers(at, value);
  }
  if (!value.has("file")) return value;
  return value["type"].text == "int64" ? read_file<std::int64_t>(value) : read_file<double>(value);
}

inline bool receive(Value &message) {
  std::string line;
  if (!std::getline(std::cin, line)) return false;
  const char *at = line.c_str();
  message = read_value(at);
  return true;
}

inline std::string written(double number) {
  char text[32];
  std::snprintf(text, sizeof text, "%.17g", number);
  return std::isfinite(number) ? text : "null";
}

inline std::string written(const std::vector<double> &numbers) {
  std::string text;
  for (double number : numbers) text += (text.empty() ? "" : ", ") + written(number);
  return "[" + text + "]";
}

inline std::string quoted(const std::string &text) {
  std::string escaped;
  for (char letter : text) {
    if (letter == '"' || letter == '\\') escaped += '\\';
    escaped += static_cast<unsigned char>(letter) < ' ' ? ' ' : letter;
  }
  return '"' + escaped + '"';
}

// The first line break ends whatever the program has printed.
inline void send(const std::string &fields) { std::cout << "\n{" << fields << "}" << std::endl; }

}  // namespace detail

// The current case, whose keys are those of the protocol.
class Case : public Value {
 public:
  // Wait for a case. It is false once the input has closed.
  bool next() { return detail::receive(*this); }

  // "f", "neumann" or another function, at physical points with one row each.
  Value evaluate(const std::string &name, const std::vector<std::vector<double>> &points) const {
    std::string rows;
    for (const auto &point : points) rows += (rows.empty() ? "" : ", ") + detail::written(point);
    detail::send("\"evaluate\": \"" + name + "\", \"points\": [" + rows + "]");
    Value reply;
    if (!detail::receive(reply)) throw std::runtime_error("the input closed during a case");
    return reply["values"];
  }

  // The indicators are not squared. The estimate is their Euclidean norm.
  void answer(const std::vector<double> &indicators) const {
    double total = 0;
    for (double indicator : indicators) total = std::hypot(total, indicator);
    detail::send("\"id\": " + std::to_string((*this)["id"].index(0)) + ", \"total\": " +
                 detail::written(total) + ", \"indicators\": " + detail::written(indicators));
  }

  // Bounds on an eigenvalue or a goal. An infinite one is left out.
  void enclose(double lower, double upper) const {
    std::string fields = "\"id\": " + std::to_string((*this)["id"].index(0));
    if (!std::isinf(lower)) fields += ", \"lower\": " + detail::written(lower);
    if (!std::isinf(upper)) fields += ", \"upper\": " + detail::written(upper);
    detail::send(fields);
  }

  // In place of an answer. The case then counts neither for nor against a claim.
  void decline(const std::string &reason) const {
    detail::send("\"id\": " + std::to_string((*this)["id"].index(0)) +
                 ", \"not_applicable\": " + detail::quoted(reason));
  }
};

}  // namespace hypercircle
