"""The kernels that learn each channel's habits, and notice when it leaves them.

scan -> stays, spans, cycles, calendar, relations -> evidence -> concerns
                                                        ^-- usual
"""
