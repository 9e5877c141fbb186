"""The physics. Each simulator takes designs as rows, and gives a row for each."""

import itertools

import numpy as np


class Tower:
    """A square lattice mast of steel, under wind and under a torque at its top.

    A storey has the areas (cm2) of its legs, braces, ring and floor diagonals, and a width (m).
    The outputs are mass, sway and twist, and the margins of stress and of Euler buckling.
    """

    MODULUS, DENSITY, STRENGTH, STOREY_HEIGHT = 2.1e11, 7850, 1.6e8, 2.0
    WIND, TORQUE, PAYLOAD = 4e3, 6e3, 2e4
    PLAN = np.array([(0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5), (0.5, -0.5)])
    TANGENTS = np.column_stack([-PLAN[:, 1], PLAN[:, 0]])

    def __init__(self, storeys):
        self.storeys, self.base = storeys, 1 + 0.9 * np.sqrt(storeys)
        self.lower = [2, 1, 1, 1, 0.6] * storeys
        self.upper = [40, 15, 15, 15, self.base] * storeys
        bars = []  # two nodes, and the variable that is the bar's area
        for storey, corner in itertools.product(range(storeys), range(4)):
            foot, next_foot = 4 * storey + corner, 4 * storey + (corner + 1) % 4
            leg, brace, ring, floor = range(5 * storey, 5 * storey + 4)
            bars += [(foot, foot + 4, leg), (foot + 4, next_foot + 4, ring)]
            bars += [(foot, next_foot + 4, brace), (next_foot, foot + 4, brace)]
            if corner < 2:
                bars.append((foot + 4, foot + 6, floor))
        self.starts, self.ends, self.area_columns = np.transpose(bars)

    def __call__(self, x):
        return np.array([self._solved(design) for design in x])

    def _solved(self, design):
        from scipy.sparse import coo_array

        widths = np.append(self.base, design[4::5])
        heights = self.STOREY_HEIGHT * np.arange(len(widths)).repeat(4)
        nodes = np.column_stack([np.kron(widths[:, None], self.PLAN), heights])
        spans, areas = nodes[self.ends] - nodes[self.starts], design[self.area_columns] / 1e4
        lengths = np.linalg.norm(spans, axis=1)
        # Each bar's elongation by the displacements. The four lowest nodes are held.
        freedoms = [3 * node[:, None] + np.arange(3) for node in (self.starts, self.ends)]
        cosines = np.hstack([-spans, spans]) / lengths[:, None]
        places = np.arange(len(spans)).repeat(6), np.hstack(freedoms).ravel()
        stretch = coo_array((cosines.ravel(), places)).tocsr()[:, 12:]
        stiffness = (stretch.T * (self.MODULUS * areas / lengths)) @ stretch

        forces = np.zeros((2, len(nodes) - 4, 3))
        forces[0, :, 0] = 4 * self.WIND / self.storeys
        forces[1, -4:, :2] = self.TANGENTS * self.TORQUE / (2 * widths[-1])
        forces[:, -4:, 2] = -self.PAYLOAD
        moved = np.linalg.solve(stiffness.toarray(), forces.reshape(2, -1).T)
        stresses = self.MODULUS * (stretch @ moved).T / lengths
        critical = 0.8 * np.pi**2 * self.MODULUS * areas / lengths**2
        swayed, twisted = moved.T.reshape(forces.shape)[:, -4:]
        return (
            self.DENSITY * areas @ lengths,
            swayed[:, 0].mean(),
            np.sum(twisted[:, :2] * self.TANGENTS) / (2 * widths[-1]),
            np.abs(stresses).max() / self.STRENGTH - 1,
            2 * np.max(-stresses / critical) - 1,
        )


def reflectance(thicknesses, wavelengths):
    """Of alternating high and low index layers on glass, by the recursion of their admittance."""
    admittance = np.full((len(thicknesses), len(wavelengths)), 1.52 + 0j)
    for thickness, index in zip(thicknesses.T, itertools.cycle((2.3, 1.45))):
        turn = 1j * np.tan(2 * np.pi * index * np.outer(thickness, 1 / wavelengths))
        admittance = index * (admittance + index * turn) / (index + admittance * turn)
    return np.abs((1 - admittance) / (1 + admittance)) ** 2


def ladder(parts, frequencies):
    """|S11| and |S21| of series coils (Q = 80) and shunt capacitors in turn, between 1 ohm."""
    impedance = gain = np.ones((len(parts), len(frequencies)), complex)
    for part, is_coil in zip(parts.T, itertools.cycle((True, False))):
        if is_coil:
            behind, impedance = impedance, impedance + np.outer(part, 1 / 80 + 1j * frequencies)
            gain = gain * behind / impedance
        else:
            impedance = 1 / (1 / impedance + np.outer(part, 1j * frequencies))
    return np.abs((impedance - 1) / (impedance + 1)), np.abs(2 * gain * impedance / (impedance + 1))


class WaterNetwork:
    """A grid of pipes fed at one corner, with Hazen-Williams losses. A variable is a pipe's size.

    The outputs are the cost, minus Todini's resilience index, and the worst shortfall of head.
    """

    DIAMETERS = np.array([0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6])
    EXPONENT, ROUGHNESS, HEAD_TO_SPARE, NEWTON_STEPS = 1.852, 130, 40, 14

    def __init__(self, rows, columns, seed):
        count, rng = rows * columns, np.random.default_rng(seed)
        pipes = [(node, node + 1) for node in range(count) if (node + 1) % columns]
        pipes += [(node, node + columns) for node in range(count - columns)]
        incidence = np.zeros((len(pipes), count))
        for row, ends in zip(incidence, pipes, strict=True):
            row[list(ends)] = 1, -1
        self.incidence = incidence[:, 1:]  # Heads count from the reservoir, which is node 0.
        self.lengths = rng.uniform(300, 1500, len(pipes))
        self.demands = 0.8 * rng.uniform(0.2, 1.8, count - 1) / count

    def __call__(self, x):
        return np.array([self._solved(self.DIAMETERS[np.rint(row).astype(int)]) for row in x])

    def _solved(self, diameters):
        power, incidence = self.EXPONENT, self.incidence
        resistances = 10.67 * self.lengths / self.ROUGHNESS**power / diameters**4.87
        flows = np.full(len(diameters), 0.05)
        for _ in range(self.NEWTON_STEPS):
            slopes = power * resistances * (np.abs(flows) + 1e-7) ** (power - 1)
            flows -= flows / power
            unbalanced = self.demands + flows @ incidence
            heads = np.linalg.solve(incidence.T / slopes @ incidence, -unbalanced)
            flows += incidence @ heads / slopes
        surplus = self.HEAD_TO_SPARE + heads
        resilience = np.average(surplus, weights=self.demands) / self.HEAD_TO_SPARE
        return self.lengths @ diameters**1.5, -resilience, -surplus.min()


def half_car(x):
    """A body, two wheels and a seat at 20 m/s on a rough road, solved in the frequency domain.

    The variables are three springs, two tyres, three dampers and two inerters. The outputs are
    root mean squares: the seat's and the pitch acceleration, three travels, and two tyre loads.
    """
    speed, front, rear, seat = 20.0, 1.2, -1.5, 0.3
    omega = 2 * np.pi * np.geomspace(0.4, 22, 48)
    power = 4e-6 * speed * np.gradient(omega) / omega**2
    s = 1j * omega[:, None]
    road = np.exp(-s * [0, (front - rear) / speed])
    masses = np.diag([620, 1054, 40, 36, 75])  # heave, pitch, two wheels and the seat
    struts = np.array([[1, front, -1, 0, 0], [1, rear, 0, -1, 0], [1, seat, 0, 0, -1]])
    rows = []
    for springs, tyres, dampers, inerters in (np.split(design, [3, 5, 8]) for design in x):
        rates = springs + s * dampers + s**2 * np.append(inerters, 0)
        system = s[:, None] ** 2 * masses + np.einsum("ki,wk,kj->wij", struts, rates, struts)
        system[:, [2, 3], [2, 3]] += tyres
        forces = np.pad(tyres * road, [(0, 0), (2, 1)])
        motion = np.linalg.solve(system, forces[..., None])[..., 0]
        responses = s**2 * motion[:, [4, 1]], motion @ struts.T, tyres * (motion[:, 2:4] - road)
        rows.append(np.sqrt(power @ np.abs(np.hstack(responses)) ** 2))
    return np.array(rows)


STRAINS = np.geomspace(2e-4, 0.3, 60)


def hardening(x):
    """Stress in MPa: elastic, then two saturating terms of Voce's law and a linear one."""
    modulus, yield_stress, *voce, slope = x.T[:, :, None]
    plastic = np.clip(STRAINS - yield_stress / modulus, 0, None)
    saturating = -voce[0] * np.expm1(-voce[1] * plastic) - voce[2] * np.expm1(-voce[3] * plastic)
    return np.minimum(modulus * STRAINS, yield_stress + saturating + slope * plastic)


def cell_impedance(x):
    """Real, then imaginary ohms of a battery cell: a resistor, two depressed arcs and diffusion."""
    s = 1j * np.geomspace(0.05, 2e4, 30)
    total = x[:, :1] + x[:, 7:] / np.sqrt(s)
    for resistance, log_time, depression in (x.T[1:4, :, None], x.T[4:7, :, None]):
        total = total + resistance / (1 + (10**log_time * s) ** depression)
    return np.hstack([total.real, total.imag])
