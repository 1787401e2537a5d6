"""Configs that grow in rows or in states, each with a truth to simulate from."""


def long_series(rows: int) -> str:
    """Seasonal predators and prey, measured monthly."""
    return f"""
[equations]
x = "alpha*x - beta*x*y"
y = "delta*x*y - gamma*y - 0.1*y^2"
[states]
x = {{ positive = true }}
y = {{ positive = true }}
[parameters]
alpha = {{ varying = true, lower = 0, guess = 1.2 }}
gamma = {{ varying = true, lower = 0, guess = 0.5 }}
beta = {{ lower = 0, guess = 0.4 }}
delta = {{ lower = 0, guess = 2 }}
[truth]
times = {{ from = 0, to = "{rows - 1}/12", every = "1/12" }}
sigma = 0.03
initial = {{ x = 1.5, y = 1 }}
[truth.values]
alpha = "0.6 + 0.3*cos(pi*t/5)"
gamma = "1 + 0.1*sin(pi*t/5)"
beta = 0.75
delta = 1
"""


def patches(count: int) -> str:
    """SEIRD in a ring of patches that infect their neighbours, each with its own contact rate."""
    equations, states, curves, starts, truths = [], [], [], [], []
    for k in range(count):
        infectious = f"(0.9*I{k} + 0.05*I{(k - 1) % count} + 0.05*I{(k + 1) % count})"
        infections = f"beta{k}*S{k}*{infectious}/1e5"
        equations += [f'S{k} = "-{infections}"', f'E{k} = "{infections} - ve*E{k}"']
        equations += [f'I{k} = "ve*E{k} - vi*I{k}"', f'D{k} = "vi*I{k}*pd"']
        states += [f"{name}{k} = {{ positive = true }}" for name in "SEID"]
        curves += [f"beta{k} = {{ varying = true, lower = 0, guess = 1 }}"]
        starts += [f"S{k} = 1e5", f"E{k} = {100 + 10 * k}", f"I{k} = 50", f"D{k} = 50"]
        truths += [f'beta{k} = "1.8 - cos(pi*t/8 + 0.3*{k})"']
    constants = [f"{name} = {{ lower = 0, guess = 0.2 }}" for name in ("ve", "vi", "pd")]
    tables = {
        "equations": equations,
        "states": states,
        "parameters": curves + constants,
        "truth": ["times = { from = 0, to = 31, every = 1 }", "sigma = 0.03"],
        "truth.initial": starts,
        "truth.values": [*truths, "ve = 0.1", "vi = 0.1", "pd = 0.05"],
    }
    return "\n".join(line for name, lines in tables.items() for line in [f"[{name}]", *lines])
