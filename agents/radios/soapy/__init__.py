"""Software-defined radios, driven through SoapySDR.

The work is split between two processes, with the dead-man process between them.

    agent            radios, transceiver, sounder, sending, listening
    radio's process  driver, player, recorder, clocks, transmitter, receiver, device

The agent holds the keys and runs the modem. The radio's process only plays chips from a file, under
a lease like any other radio's, and records samples to a file.
"""
