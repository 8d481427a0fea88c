"""One board through SoapySDR: a USRP as the array, or any driver's radio as a receiver."""
