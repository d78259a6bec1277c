import sys

from validation.bench import field, kernel, scaling, simulation, transient, works

PARTS = {
    part.__name__.rpartition(".")[2]: part.report for part in (works, field, scaling, kernel, transient, simulation)
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
