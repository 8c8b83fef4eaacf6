"""Software-defined radios, driven through SoapySDR.

    agent: transceiver, reception ── dead-man process ── radio process: driver, player, recorder

The agent holds the keys and runs the modem. The radio's process only plays chips from a file, under
a lease like any other radio's, and records samples to a file.
"""
