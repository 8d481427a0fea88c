// A SoapySDR module that hands every call to radios.py and usrps.py, which have the drivers' habits.
// A call is one connection to 127.0.0.1: a line of words each way, and then any samples.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <arpa/inet.h>
#include <cstdlib>
#include <netinet/tcp.h>
#include <sstream>
#include <stdexcept>
#include <unistd.h>

using std::string;
using Names = std::vector<string>;
using SoapySDR::Kwargs;
using SoapySDR::Stream;

struct Link {
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    std::istringstream words;

    explicit Link(int port) {
        sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
        int on = 1;
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        if (connect(fd, (sockaddr *)&address, sizeof address)) {
            close(fd);
            throw std::runtime_error("no such device");
        }
    }
    ~Link() { close(fd); }

    void put(const void *data, size_t size) {
        if (send(fd, data, size, MSG_NOSIGNAL) != (ssize_t)size) throw std::runtime_error("link lost");
    }
    void get(void *data, size_t size) {
        if (recv(fd, data, size, MSG_WAITALL) != (ssize_t)size) throw std::runtime_error("link lost");
    }
    template <class... Words> Link &say(Words... given) {
        std::ostringstream line;
        line.precision(17);
        ((line << given << ' '), ...) << '\n';
        put(line.str().data(), line.str().size());
        return *this;
    }
    Link &hear() {
        string line;
        for (char letter; get(&letter, 1), letter != '\n';) line += letter;
        if (line[0] == '!') throw std::runtime_error(line.substr(1));
        words = std::istringstream(line);
        return *this;
    }
    template <class T> T next() {
        T value{};
        words >> value;
        return value;
    }
};

static string joined(const Kwargs &args) {
    string text = "args";
    for (auto &[key, value] : args) text += "," + key + "=" + value;
    return text;
}

struct Radio : SoapySDR::Device {
    int port;
    Link held;  // open while this process has the device, so that its death shows

    explicit Radio(const Kwargs &args) : port(std::stoi(args.at("port"))), held(port) {
        held.say("make").hear();
    }
    ~Radio() {
        try { held.say("unmake").hear(); } catch (...) {}
    }
    template <class T = int, class... Words> T ask(Words... given) const {
        return Link(port).say(given...).hear().template next<T>();
    }
    template <class... Words> Names names(Words... given) const {
        Link link(port);
        link.say(given...).hear();
        Names found;
        for (string name; link.words >> name;) found.push_back(name);
        return found;
    }

    string getHardwareKey() const { return ask<string>("hardware"); }
    size_t getNumChannels(int way) const { return ask("channels", way); }
    string getNativeStreamFormat(int, size_t, double &scale) const {
        return (scale = ask("full_scale")) > 128 ? "CS16" : "CS8";
    }
    Names listAntennas(int way, size_t) const { return names("antennas", way); }
    Names listSensors(int, size_t) const { return names("sensors"); }
    string readSensor(int, size_t, const string &) const { return ask<string>("locked"); }
    bool hasGainMode(int way, size_t) const { return way == SOAPY_SDR_RX; }
    SoapySDR::Range getGainRange(int way, size_t) const {
        Names ends = names("gain_range", way);
        return {std::stod(ends[0]), std::stod(ends[1]), std::stod(ends[2])};
    }
#define SETTING(Name, Got, Given)                                                    \
    void set##Name(int way, size_t n, Given value) { ask("set", #Name, way, n, value); } \
    Got get##Name(int way, size_t n) const { return ask<Got>("get", #Name, way, n); }
    SETTING(Antenna, string, const string &)
    SETTING(GainMode, bool, bool)
    SETTING(Gain, double, double)
    SETTING(SampleRate, double, double)
    SETTING(Bandwidth, double, double)
    void setFrequency(int way, size_t n, double hz, const Kwargs &) { ask("set", "Frequency", way, n, hz); }
    double getFrequency(int way, size_t n) const { return ask<double>("get", "Frequency", way, n); }
    bool hasHardwareTime(const string &) const { return true; }
    long long getHardwareTime(const string &) const { return ask<long long>("time"); }

    Stream *setupStream(int way, const string &format, const std::vector<size_t> &channels, const Kwargs &args) {
        string listed;
        for (size_t n : channels) listed += char('0' + n);
        return (Stream *)ask<size_t>("setup", way, format, listed, joined(args));
    }
    void closeStream(Stream *stream) { ask("close_stream", (size_t)stream); }
    int activateStream(Stream *stream, int flags, long long ns, size_t count) {
        return ask("activate", (size_t)stream, flags, ns, count);
    }
    int deactivateStream(Stream *stream, int, long long) { return ask("deactivate", (size_t)stream); }
    int readStream(Stream *stream, void *const *buffers, size_t count, int &flags, long long &ns, long us) {
        Link link(port);
        int got = link.say("read", (size_t)stream, count, us).hear().next<int>();
        flags = link.next<int>(), ns = link.next<long long>();
        for (int n = 0, channels = link.next<int>(); got > 0 && n < channels; n++) link.get(buffers[n], 8 * got);
        return got;
    }
    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &flags, long long ns, long) {
        Link link(port);
        int took = link.say("write", (size_t)stream, count, flags, ns).hear().next<int>();
        for (int n = 0, channels = link.next<int>(); took > 0 && n < channels; n++) link.put(buffers[n], 8 * took);
        link.hear();
        flags = 0;
        return took;
    }
    int readStreamStatus(Stream *, size_t &, int &flags, long long &, long us) {
        Link link(port);
        int code = link.say("status", us).hear().next<int>();
        flags = link.next<int>();
        return code;
    }
};

static SoapySDR::KwargsList find(const Kwargs &args) {
    Link link(std::stoi(args.at("port")));
    link.say("find", joined(args)).hear();
    SoapySDR::KwargsList found;
    for (string serial; link.words >> serial;) found.push_back({{"port", args.at("port")}, {"serial", serial}});
    return found;
}

static SoapySDR::Device *make(const Kwargs &args) { return new Radio(args); }

static SoapySDR::Registry drivers[] = {
    {"uhd", find, make, SOAPY_SDR_ABI_VERSION},  {"hackrf", find, make, SOAPY_SDR_ABI_VERSION},
    {"lime", find, make, SOAPY_SDR_ABI_VERSION}, {"bladerf", find, make, SOAPY_SDR_ABI_VERSION},
    // Where there are stand-in dongles, the real module has this name.
    {getenv("TEST_DONGLES") ? "unused" : "rtlsdr", find, make, SOAPY_SDR_ABI_VERSION},
};
