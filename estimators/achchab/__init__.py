"""The three estimators of Achchab, Agouzal, Bouihat and Majdoubi, for Poisson and Stokes."""
