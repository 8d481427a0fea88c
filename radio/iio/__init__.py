"""AD9361 boards through pyadi-iio. Importing this package needs no libiio; opening a radio does."""
