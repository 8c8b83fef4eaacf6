"""The dead-man process, which ends a lease when the agent cannot.

    agent ── dead-man process ─┬─ radio program
                               └─ radio program

Only this process gives a radio power, and it checks the lease when it does. So an agent that is
killed or frozen at any instant can neither keep a power on the air nor apply a stale one.
"""
