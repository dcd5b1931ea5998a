"""European and Asian calls in Heston's model, by Euler steps."""

from typing import Any

import numpy as np
from scipy.integrate import quad

import arqmc

S0, STRIKE, RATE, STEPS, DT = 100.0, 100.0, 0.05, 16, 1 / 16
THETA, KAPPA, XI, RHO = 0.04, 5.0, 0.25, -0.5
DISCOUNT = np.exp(-RATE)


def step(x: Any, u: Any, j: int) -> Any:
    price, variance, average = x.T
    z, spread = arqmc.inversion.normal(u), np.sqrt(variance * DT)
    price = price * np.exp((RATE - variance / 2) * DT + spread * z[:, 0])
    shock = RHO * z[:, 0] + np.sqrt(1 - RHO**2) * z[:, 1]
    variance = np.maximum(variance + KAPPA * (THETA - variance) * DT + XI * spread * shock, 0)
    return np.column_stack([price, variance, average + price / STEPS])


def payoffs(x: Any) -> Any:
    """The European call, the Asian call and the Asian put."""
    return DISCOUNT * np.maximum(np.column_stack([x[:, 0] - STRIKE, x[:, 2] - STRIKE, STRIKE - x[:, 2]]), 0)


chain = arqmc.Chain([S0, THETA, 0], step, d=2, steps=STEPS, final=payoffs)


def continuous_european() -> float:
    """Lewis's integral of the characteristic function."""

    def integrand(w: float) -> float:
        b = KAPPA - RHO * XI * (0.5 + 1j * w)
        root = np.sqrt(b**2 + XI**2 * (w**2 + 0.25))
        g, decay = (b - root) / (b + root), np.exp(-root)
        level = KAPPA * (b - root - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent = THETA / XI**2 * (level + (b - root) * (1 - decay) / (1 - g * decay))
        return np.exp(1j * w * (np.log(S0 / STRIKE) + RATE) + exponent).real / (w**2 + 0.25)

    return S0 - np.sqrt(S0 * STRIKE * DISCOUNT) / np.pi * quad(integrand, 0, 200)[0]


if __name__ == "__main__":
    result = arqmc.estimate(chain, 2**14, rng=1)
    european, asian_call, asian_put = result.mean
    forward = DISCOUNT * (S0 * np.exp(RATE * DT * np.arange(1, STEPS + 1)).mean() - STRIKE)
    print(result)
    print(f"European in continuous time: {continuous_european():.4f}")
    print(f"Asian call less put: {asian_call - asian_put:.4f}, by parity {forward:.4f}")
    assert abs(european - continuous_european()) < 0.02  # sixteen Euler steps leave a small bias
    assert abs(asian_call - asian_put - forward) < 4 * result.stderr[1:].sum()
