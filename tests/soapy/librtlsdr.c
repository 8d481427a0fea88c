// A stand-in for librtlsdr, under the real SoapyRTLSDR module. It has no USB or network code.
// Each dongle is a Unix socket of dongles.py in the folder $TEST_DONGLES, named by its serial.
// A call is one connection: a line of words each way, and then any samples.
#include <errno.h>
#include <glob.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { R820T = 5 };

typedef struct {
    struct sockaddr_un address;
    int held;  // open while this process has the dongle, so that its death shows
    int gain_tenths_db;
    uint32_t rate_hz, carrier_hz;
    atomic_int streaming;
} Dongle;

// The number of dongles. It also gives the address of the one at `index`, if there is one.
static uint32_t list(uint32_t index, struct sockaddr_un *address) {
    char pattern[sizeof address->sun_path];
    glob_t found;
    *address = (struct sockaddr_un){AF_UNIX};
    if (!getenv("TEST_DONGLES")) return 0;
    snprintf(pattern, sizeof pattern, "%s/*", getenv("TEST_DONGLES"));
    if (glob(pattern, 0, NULL, &found)) return 0;
    uint32_t count = found.gl_pathc;
    if (index < count) snprintf(address->sun_path, sizeof pattern, "%s", found.gl_pathv[index]);
    globfree(&found);
    return count;
}

static int say(int link, const char *words, double value) {
    char line[80], letter = 0, first = 0;
    int length = snprintf(line, sizeof line, value < 0 ? "%s\n" : "%s %.10g\n", words, value);
    if (send(link, line, length, MSG_NOSIGNAL) != length) return -1;
    while (letter != '\n') {
        if (read(link, &letter, 1) != 1) return -1;
        first = first ? first : letter;
    }
    return first == '!' ? -1 : 0;
}

// The link on which these words were answered, or -1. A negative value is left out.
static int call(Dongle *dongle, const char *words, double value) {
    int link = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct sockaddr *address = (struct sockaddr *)&dongle->address;
    if (!connect(link, address, sizeof dongle->address) && !say(link, words, value)) return link;
    close(link);
    return -1;
}

static int tell(Dongle *dongle, const char *words, double value) {
    int link = call(dongle, words, value);
    return link < 0 ? -1 : close(link);
}

uint32_t rtlsdr_get_device_count(void) { return list(0, &(struct sockaddr_un){0}); }
const char *rtlsdr_get_device_name(uint32_t index) { return "Stand-in RTL2832U"; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    struct sockaddr_un address;
    if (index >= list(index, &address)) return -2;
    strcpy(maker, "nobody");
    strcpy(product, "stand-in");
    strcpy(serial, strrchr(address.sun_path, '/') + 1);
    return 0;
}

int rtlsdr_get_index_by_serial(const char *wanted) {
    char maker[256], product[256], serial[256];
    for (int index = 0; !rtlsdr_get_device_usb_strings(index, maker, product, serial); index++)
        if (!strcmp(serial, wanted)) return index;
    return -3;
}

int rtlsdr_open(Dongle **opened, uint32_t index) {
    Dongle *dongle = calloc(1, sizeof *dongle);
    if (index >= list(index, &dongle->address) || (dongle->held = call(dongle, "make", -1)) < 0) {
        free(dongle);
        return -1;
    }
    *opened = dongle;
    return 0;
}

int rtlsdr_close(Dongle *dongle) {
    say(dongle->held, "unmake", -1);
    close(dongle->held);
    free(dongle);
    return 0;
}

int rtlsdr_get_tuner_type(Dongle *dongle) { return R820T; }
int rtlsdr_get_tuner_gain(Dongle *dongle) { return dongle->gain_tenths_db; }
uint32_t rtlsdr_get_center_freq(Dongle *dongle) { return dongle->carrier_hz; }
uint32_t rtlsdr_get_sample_rate(Dongle *dongle) { return dongle->rate_hz; }

// The module uses only the least and the most.
int rtlsdr_get_tuner_gains(Dongle *dongle, int *tenths_db) {
    if (tenths_db) tenths_db[0] = 0, tenths_db[1] = 496;
    return 2;
}

int rtlsdr_set_tuner_gain_mode(Dongle *dongle, int manual) {
    return tell(dongle, "set GainMode 1 0", !manual);
}

int rtlsdr_set_tuner_gain(Dongle *dongle, int tenths_db) {
    return tell(dongle, "set Gain 1 0", (dongle->gain_tenths_db = tenths_db) / 10.0);
}

int rtlsdr_set_tuner_bandwidth(Dongle *dongle, uint32_t hz) {
    return tell(dongle, "set Bandwidth 1 0", hz);
}

int rtlsdr_set_center_freq(Dongle *dongle, uint32_t hz) {
    if (hz < 24000000 || hz > 1766000000) return -1;
    return tell(dongle, "set Frequency 1 0", dongle->carrier_hz = hz);
}

int rtlsdr_set_sample_rate(Dongle *dongle, uint32_t hz) {
    if (hz <= 225000 || (hz > 300000 && hz <= 900000) || hz > 3200000) return -EINVAL;
    return tell(dongle, "set SampleRate 1 0", dongle->rate_hz = hz);
}

int rtlsdr_reset_buffer(Dongle *dongle) { return tell(dongle, "start", -1); }

// Buffers come no faster than the sample rate. It returns once cancelled, or unplugged.
int rtlsdr_read_async(Dongle *dongle, void (*deliver)(uint8_t *, uint32_t, void *), void *context,
                      uint32_t transfers, uint32_t bytes) {
    uint8_t *buffer = malloc(bytes);
    for (dongle->streaming = 1; dongle->streaming;) {
        usleep(1e6 * (bytes / 2) / dongle->rate_hz);
        int link = call(dongle, "buffer", bytes / 2);
        if (link < 0) break;
        if (recv(link, buffer, bytes, MSG_WAITALL) == bytes) deliver(buffer, bytes, context);
        close(link);
    }
    free(buffer);
    return 0;
}

int rtlsdr_cancel_async(Dongle *dongle) { return atomic_exchange(&dongle->streaming, 0) ? 0 : -2; }

// The module links against these too.
int rtlsdr_get_freq_correction(Dongle *dongle) { return 0; }
int rtlsdr_set_freq_correction(Dongle *dongle, int ppm) { return ppm ? -1 : -2; }
int rtlsdr_set_tuner_if_gain(Dongle *dongle, int stage, int gain) { return -1; }
int rtlsdr_set_agc_mode(Dongle *dongle, int on) { return -on; }
int rtlsdr_set_bias_tee(Dongle *dongle, int on) { return -on; }
int rtlsdr_set_direct_sampling(Dongle *dongle, int on) { return -on; }
int rtlsdr_set_offset_tuning(Dongle *dongle, int on) { return -on; }
int rtlsdr_set_testmode(Dongle *dongle, int on) { return -on; }
