"""The server's half of live writes; `loaders/live` has the other.

`permission` says who may write. `commits` gathers concurrent changes into one append to a graph's log, which
is a `FileLog` or a `NatsLog`, and answers when the overlay has them. `logs` opens those for a worker,
`jetstream` speaks to NATS, and `upkeep` is the leader's thread that compacts and trims.
"""
