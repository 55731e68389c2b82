"""Small models written for the tests."""

import numpy as np

from leakexp.network.reading import parse_network


def model_text(units="LPS", options="", **sections):
    body = "".join(f"[{name.upper()}]\n{rows}\n" for name, rows in sections.items())
    return f"{body}[OPTIONS]\nUNITS {units}\n{options}\n[END]\n"


def model(**sections):
    return parse_network(model_text(**sections), "model")


def line(demand=0.0):
    """Souza's three pipes between two reservoirs."""
    return model(
        junctions=f"N1 0 {demand}\nN2 0 0",
        reservoirs="A 40\nB 10",
        pipes="P0 A N1 300 200 130\nP1 N1 N2 300 200 80\nP2 N2 B 300 200 130",
    )


def random_text(seed, devices=True):
    """A looped grid with, at random, every kind of element that EPANET has."""
    rng = np.random.default_rng(seed)
    side = int(rng.integers(3, 7))
    count = side * side
    formula = rng.choice(["H-W", "D-W", "C-M"])
    low, high = {"H-W": (80, 140), "D-W": (0.01, 2), "C-M": (0.01, 0.015)}[formula]
    junctions = [
        f"J{n} {rng.uniform(0, 25):.2f} {rng.uniform(0, 4) * (rng.random() < 0.8):.3f}"
        for n in range(count)
    ]
    comb = [(n, n + 1) for n in range(count) if (n + 1) % side]
    comb += [(n, n + side) for n in range(0, count - side, side)]
    loops = [(n, n + side) for n in range(count - side) if n % side and rng.random() < 0.6]
    pipes, valves, used = [], [], set()

    def pipe(start, end, status="Open"):
        size = f"{rng.uniform(20, 600):.1f} {rng.choice([80, 100, 150, 200, 300])}"
        loss = rng.choice([0, 0, 3])
        pipes.append(
            f"P{len(pipes)} {start} {end} {size} {rng.uniform(low, high):.4f} {loss} {status}"
        )

    for a, b in comb + loops:
        if devices and rng.random() < 0.12 and not {a, b} & used:
            used |= {a, b}
            kind = rng.choice(["PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV"])
            if (a, b) in comb and kind in ("PSV", "FCV"):
                kind = "PRV"
            scale = {"PRV": 60, "PSV": 60, "PBV": 2, "FCV": 10, "TCV": 200, "PCV": 100}
            setting = "Loss" if kind == "GPV" else f"{rng.uniform(0.2, 1) * scale[kind]:.2f}"
            loss = 2 if kind == "PCV" else rng.choice([0, 2])
            curve = "Travel" if kind == "PCV" and rng.random() < 0.5 else ""
            valves.append(f"V{len(valves)} J{a} J{b} 150 {kind} {setting} {loss} {curve}")
        else:
            spare = devices and (a, b) in loops
            pipe(f"J{a}", f"J{b}", rng.choice(["Open"] * 4 + ["CV", "Closed"]) if spare else "Open")
    pipe("R1", "J0")
    sections = {"reservoirs": "R1 80\nR2 30"}
    if not devices:
        pipe("R2", f"J{count - 1}")
        return model_text(
            options=f"HEADLOSS {formula}",
            junctions="\n".join(junctions),
            **sections,
            pipes="\n".join(pipes),
        )
    pipe("T1", f"J{rng.integers(count)}")
    drive = (
        rng.choice(["HEAD One", "HEAD Three", "HEAD Many"]) + f" SPEED {rng.uniform(0.8, 1.2):.2f}"
    )
    options = f"HEADLOSS {formula}\nEMITTER EXPONENT 0.5\nBACKFLOW ALLOWED NO\n"
    if rng.random() < 0.4:
        options += "DEMAND MODEL PDA\nMINIMUM PRESSURE 5\nREQUIRED PRESSURE 55\n"
        options += f"PRESSURE EXPONENT {rng.choice([0.5, 0.5, 1.0])}"
    return model_text(
        options=options,
        junctions="\n".join(junctions),
        **sections,
        tanks=f"T1 {rng.uniform(55, 75):.1f} {rng.choice([0, 2, 2, 2, 4])} 0 4 10 0",
        pipes="\n".join(pipes),
        pumps=f"U1 R2 J{count - 1} {drive}",
        valves="\n".join(valves),
        curves="One 20 40\nThree 0 60\nThree 15 48\nThree 30 20\n"
        "Many 0 55\nMany 10 52\nMany 20 42\nMany 40 5\nLoss 0 0\nLoss 10 1\nLoss 50 12\n"
        "Travel 10 3\nTravel 50 25\nTravel 100 100",
        emitters=f"J{rng.integers(count)} {rng.uniform(0, 0.5):.3f}",
        leakage="\n".join(
            f"P{n} {rng.uniform(0, 3):.2f} {rng.uniform(0, 0.05):.3f}" for n in (1, 3)
        ),
    )
