"""Running jobs. A `worker` takes one from the queue; its `supervisor` has a `process` make an `attempt`."""
