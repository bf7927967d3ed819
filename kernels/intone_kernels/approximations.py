"""Constants of the sine, cosine and tanh that both fused back ends use.

The polynomials are in the square of the argument, lowest power first, after a constant term of 1.
They are minimax fits, each within 6e-8 of its function before rounding.
"""

# π in three parts, whose first two have few enough bits that their multiples are exact.
PI_PARTS = (3.140625, 9.67502593994140625e-4, 1.509957990978376432e-7)
INVERSE_PI = 0.3183098861837907
# sin(r)/r and cos(r), for |r| up to REDUCED_LIMIT.
SINE = (-0.166666566, 0.00833300613, -0.000198058075, 2.59826731e-06)
COSINE = (-0.499999291, 0.041663895, -0.00138551605, 2.3175991e-05)
REDUCED_LIMIT = 1.58
# tanh(u)/u as a ratio, for |u| up to TANH_LIMIT; beyond that, tanh is ±1 in single precision.
TANH_NUMERATOR = (0.133803033, 0.00349474125, 2.05957956e-05, 1.33376447e-08)
TANH_DENOMINATOR = (0.467136207, 0.0258737273, 0.000328427629, 7.76929212e-07)
TANH_LIMIT = 9.0
# Snake divides by α. At this size, it gives the limits for α → 0 to full precision.
SMALLEST_ALPHA = 1e-15
