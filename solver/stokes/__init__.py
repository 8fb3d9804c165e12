"""The Stokes equations, with Crouzeix-Raviart velocities and constant pressures."""
