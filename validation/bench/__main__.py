import sys

from validation.bench import field, kernel, scaling, works

PARTS = {"works": works.report, "field": field.report, "scaling": scaling.report, "kernel": kernel.report}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
