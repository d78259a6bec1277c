"""What can be asked of each kind of model by name, in a study and on the command line."""

# The default comes first, and each has the options that apply to it; "queues" means that it can be joint.
OFFERS = {
    "polling": {
        "workload": ("queue", "queues", "at"),
        "total_workload": ("at",),
        "waiting_time": ("queue",),
        "cycle_time": ("queue", "visit"),
        "intervisit_time": ("queue", "visit"),
        "queue_length": ("queue", "queues", "at"),
    },
    "retrial": {
        "queue_length": ("queue", "queues", "at", "part"),
        "total_queue_length": ("at", "part"),
        "sojourn_time": ("queue",),
    },
}
