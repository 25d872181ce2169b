"""Physical constants in SI units (CODATA 2018), and the conversions between them and Mpc."""

import math

C = 2.99792458e8
H_PLANCK = 6.62607015e-34
K_B = 1.380649e-23
G = 6.67430e-11
EV = 1.602176634e-19
SIGMA_T = 6.6524587321e-29
M_ELECTRON = 9.1093837015e-31
M_HYDROGEN = 1.673575e-27
M_HELIUM = 6.646479073e-27
RADIATION_CONSTANT = 8 * math.pi**5 * K_B**4 / (15 * C**3 * H_PLANCK**3)

MPC = 3.085677581e22
ARCMINUTE = math.pi / (180 * 60)
GYR = 365.25 * 86400 * 1e9

HUBBLE_100 = 1e5 / C  # 100 km/s/Mpc, in 1/Mpc
CRITICAL_DENSITY_100 = 3 * (1e5 / MPC) ** 2 / (8 * math.pi * G)  # in kg/m^3, for h = 1

T_CMB_FIRAS = 2.7255  # Fixsen 2009. The fits of nucleosynthesis and recombination assume it.
N_EFF_STANDARD = 3.044
