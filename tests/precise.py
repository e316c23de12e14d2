"""M_T2 in 200-digit arithmetic, from explicit conic matrices, sharing nothing with the kernel."""

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 200


def _conic(m, px, py, chi, mass, wx=0, wy=0, sign=1):
    """E²(χ² + q²) − (K + p·q)² as a matrix in (x, y, 1), where q = w + sign·(x, y)."""
    esq, k = m * m + px * px + py * py, (mass * mass - m * m - chi * chi) / 2
    qx, qy, line = (sign, 0, wx), (0, sign, wy), (sign * px, sign * py, k + px * wx + py * wy)
    conic = [
        [esq * (qx[i] * qx[j] + qy[i] * qy[j]) - line[i] * line[j] for j in range(3)]
        for i in range(3)
    ]
    conic[2][2] += esq * chi * chi
    return conic


def _apart(first, second):
    def det(lam):
        (a, b, c), (d, e, f), (g, h, i) = (
            [x + lam * y for x, y in zip(*rows, strict=True)]
            for rows in zip(first, second, strict=True)
        )
        return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)

    zero, plus, minus, two = det(0), det(1), det(-1), det(2)
    c2 = (plus + minus) / 2 - zero
    c3 = (two - zero - 4 * c2 - (plus - minus)) / 6
    c1 = (plus - minus) / 2 - c3
    discriminant = c2 * c2 - 3 * c3 * c1
    if discriminant <= 0:
        return False
    peak = (-c2 - mp.sqrt(discriminant)) / (3 * c3)
    return peak > 0 and det(peak) > 0


def precise_mt2(arguments):
    """Return M_T2, accurate to 1e-13 of the event's scale.

    Visible masses are raised to at least 1e-28, which makes every region a proper ellipse.
    """
    scale = mp.mpf(float(np.linalg.norm(arguments)) or 1.0)
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = (mp.mpf(float(a)) / scale for a in arguments)
    m1, m2 = max(m1, mp.mpf("1e-28")), max(m2, mp.mpf("1e-28"))
    low, high = max(m1 + chi1, m2 + chi2), mp.mpf(8)
    for _ in range(56):
        mass = (low + high) / 2
        if _apart(_conic(m1, x1, y1, chi1, mass), _conic(m2, x2, y2, chi2, mass, wx, wy, -1)):
            low = mass
        else:
            high = mass
    return float(low * scale)


def awkward_events(seed, size):
    """Return (10, size) events that mix every degeneracy, at every depth."""
    rng = np.random.default_rng(seed)

    def some(values, other):
        return np.where(rng.random(size) < 0.4, values, other)

    def small():
        return some(0.0, 10.0 ** rng.uniform(-14, 0, size)) * rng.choice([-1, 1], size)

    def mass():
        return some(0.0, some(10.0 ** rng.uniform(-5, 4, size), rng.uniform(0, 100, size)))

    def momentum(angle):
        length = some(10.0 ** rng.uniform(-3, 3, size), rng.uniform(0, 100, size))
        length *= rng.random(size) > 0.03
        return length * np.cos(angle), length * np.sin(angle)

    angle = some(0.0, rng.uniform(0, 7, size))
    near = [angle + np.pi * rng.integers(0, 2, size) + small() for _ in range(2)]
    first, second = momentum(angle), momentum(some(rng.uniform(0, 7, size), near[0]))
    miss = momentum(some(near[1], rng.uniform(0, 7, size)))
    balanced = rng.random(size) < 0.15
    miss = [np.where(balanced, -a - b, w) for a, b, w in zip(first, second, miss, strict=True)]
    massive, chi = rng.random(size) < 0.5, some(0.0, mass())
    return np.array(
        [mass() * massive, *first, mass() * massive, *second, *miss, chi, some(mass(), chi)]
    )
