"""The queue: which job runs next, the processes that run jobs, and the Ray that they share."""
