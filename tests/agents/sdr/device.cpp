// A SoapySDR module of pretend radios, each of which behaves as the source of its real driver does.
//
//     driver=folder,air=FOLDER,node=NAME,profile=PROFILE
//
// The profiles take any sample rate, and size their buffers in seconds, so that tests can run at a
// rate that is too low for the real radios. All have the plain radio's power, noise and leakage.

#include "plain_radio.hpp"

#include <SoapySDR/Registry.hpp>

#include <atomic>

namespace {

using Names = std::vector<std::string>;

// 200 kS/s reads back as 199999.99938 from a B200 or a Lime.
constexpr double RATE_ROUNDING = 1 - 3.1e-9;

// From SoapyUHD's SoapyUHDDevice.cpp, and UHD's b200_impl.cpp.
class B200 : public PlainRadio {
public:
    explicit B200(const SoapySDR::Kwargs &args) : PlainRadio(args) {
        reset();
        antenna[TX] = "TX/RX", antenna[RX] = "RX2";
        mostInAWrite = 2044;
    }

    double getSampleRate(int, size_t) const override { return air.rate * RATE_ROUNDING; }
    SoapySDR::Range getGainRange(int way, size_t) const override { return {0, way == TX ? 89.75 : 76}; }
    Names listAntennas(int way, size_t) const override { return way == TX ? Names{"TX/RX"} : Names{"TX/RX", "RX2"}; }
    Names listClockSources() const override { return {"internal", "external"}; }
    std::string readSensor(Text name) const override { return clockSource == "internal" ? "false" : PlainRadio::readSensor(name); }

    // The chain is on from a burst's first packet until the one that ends it.
    int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t count, int &flags, long long time, long timeoutUs) override {
        setChain(true);
        const int taken = PlainRadio::writeStream(stream, buffers, count, flags, time, timeoutUs);
        ended = taken == int(count) && flags & SOAPY_SDR_END_BURST;
        if (ended) report(0);  // the acknowledgement of a burst
        return taken;
    }

protected:
    double roundGain(int way, double gain) const override { return way == TX ? std::ceil(gain * 4) / 4 : std::floor(gain); }
    // Activating or closing a transmit stream neither empties the statuses nor drops queued samples.
    void startTransmitting() override {}
    void stopTransmitting() override {
        if (ended) setChain(false);
    }

private:
    bool ended = true;
};

// It has one input, for either 10 MHz or a pulse.
class B200mini : public B200 {
public:
    using B200::B200;

    void setClockSource(Text source) override { checkInput(source, timeSource), B200::setClockSource(source); }
    void setTimeSource(Text source) override { checkInput(clockSource, source), B200::setTimeSource(source); }

private:
    static void checkInput(Text clock, Text time) {
        if (clock == "external" && time == "external") throw std::runtime_error("one reference cannot be clock and time");
    }
};

// From SoapyLMS7's Settings.cpp and Streaming.cpp, and LimeSuite's Streamer.cpp and lms7_device.cpp.
class Lime : public PlainRadio {
public:
    explicit Lime(const SoapySDR::Kwargs &args) : PlainRadio(args) {
        reset();
        antenna[TX] = "BAND1", antenna[RX] = "LNAW";
        clockSource = timeSource = "";
        timesPulses = reportsOverflows = false;
        bufferSeconds = 20;
        mostInAWrite = 1 << 22;
    }
    ~Lime() override { setChain(false); }

    void setClockSource(Text) override {}
    void setTimeSource(Text) override {}
    Names listSensors() const override { return {"clock_locked"}; }
    double getSampleRate(int, size_t) const override { return air.rate * RATE_ROUNDING; }
    SoapySDR::Range getGainRange(int way, size_t) const override { return {-12, way == TX ? 64. : 61.}; }

    // Once it is tuned, its carrier leaks from whichever port is chosen, with or without a stream.
    Names listAntennas(int way, size_t) const override { return way == TX ? Names{"NONE", "BAND1", "BAND2"} : Names{"NONE", "LNAH", "LNAL", "LNAW"}; }
    void setAntenna(int way, size_t, Text name) override { PlainRadio::setAntenna(way, 0, name), connectChain(); }
    void setFrequency(int way, size_t, double hz, const SoapySDR::Kwargs &args) override { PlainRadio::setFrequency(way, 0, hz, args), connectChain(); }

    // Its clock restarts with the first stream, and reads as the last packet that was received.
    long long getHardwareTime(Text what) const override {
        if (!what.empty()) throw std::invalid_argument("it has no such time");
        const long long time = PlainRadio::getHardwareTime(what), packet = PACKET * SECOND / air.rate;
        if (active[RX]) lastPacket = time / packet * packet;
        return active[RX] || active[TX] ? lastPacket.load() : 0;
    }
    void setSampleRate(int, size_t, double) override { restartClock(); }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        SoapySDR::ArgInfo skip;
        skip.key = "skipCal";
        return {skip};
    }
    SoapySDR::Stream *setupStream(int way, Text format, const std::vector<size_t> &channels, const SoapySDR::Kwargs &args) override {
        calibrates[way] = !args.count("skipCal") || args.at("skipCal") != "true";
        return PlainRadio::setupStream(way, format, channels, args);
    }
    int activateStream(SoapySDR::Stream *stream, int flags, long long time, size_t count) override {
        if (calibrates[wayOf(stream)]) air.noteTone("calibration");
        if (!active[RX] && !active[TX]) restartClock();
        PlainRadio::activateStream(stream, flags, time, count);
        active[wayOf(stream)] = true;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int flags, long long time) override {
        active[wayOf(stream)] = false;
        return PlainRadio::deactivateStream(stream, flags, time);
    }

    // It counts an underflow for each 100 ms in which the host's queue is empty, even after a burst.
    int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t count, int &flags, long long time, long timeoutUs) override {
        countUnderflows();
        const int taken = PlainRadio::writeStream(stream, buffers, count, flags, time, timeoutUs);
        const long long held = DEVICE_BUFFER_SECONDS * air.rate;
        emptySince = nextOut - firstOut <= held ? air.now() : std::max(air.now(), nextOut - held);
        return taken;
    }
    int readStreamStatus(SoapySDR::Stream *stream, size_t &mask, int &flags, long long &time, long timeoutUs) override {
        countUnderflows();
        const int status = PlainRadio::readStreamStatus(stream, mask, flags, time, timeoutUs);
        statuses.clear();  // they are counters, which a reading resets
        return status;
    }

protected:
    // An attenuator in steps of 1 or 2 dB takes what it can, and a whole number over 22 the rest.
    double roundGain(int way, double gain) const override {
        if (way == RX) return std::round(gain);
        const int loss = std::clamp(int(52.5 - gain), 0, 52);
        const double pad = 52 - (loss > 10 ? loss / 2 * 2 : loss);
        return pad + 20 * std::log10(std::clamp(int(22 * std::pow(10, (gain - pad) / 20) + 0.4), 1, 63) / 22.);
    }
    // 868 MHz reads back as 867999997.56.
    double roundFrequency(double hz) const override { return std::floor(hz / TUNING_STEP) * TUNING_STEP; }
    // Word of a late packet comes in the header of a received one.
    void report(int status) override {
        if (status != SOAPY_SDR_TIME_ERROR) statuses.push_back(status);
        else if (active[RX]) statuses.push_front(status);
    }
    void startTransmitting() override { statuses.clear(), emptySince = air.now(); }
    void stopTransmitting() override { air.dropQueued(); }

private:
    static constexpr int PACKET = 1020;
    static constexpr double TUNING_STEP = 30.72e6 / (1 << 22), DEVICE_BUFFER_SECONDS = 0.35;

    void connectChain() const { setChain(own->frequency[TX] && antenna[TX] != "NONE"); }
    void restartClock() { clockOffset = -air.timeOf(air.now()), lastPacket = 0; }
    void countUnderflows() {
        for (; air.now() > emptySince + air.rate / 10; emptySince += air.rate / 10) report(SOAPY_SDR_UNDERFLOW);
    }

    std::atomic<bool> active[2] = {false, false};
    mutable std::atomic<long long> lastPacket = 0;
    bool calibrates[2] = {};
    long long emptySince = 0;
};

// From SoapyBladeRF's bladeRF_Settings.cpp and bladeRF_Streaming.cpp, and libbladeRF's sync.c.
class BladeRf2 : public PlainRadio {
public:
    explicit BladeRf2(const SoapySDR::Kwargs &args) : PlainRadio(args) {
        reset();
        antenna[TX] = "TX", antenna[RX] = "RX";
        automaticGain = takesPartOnTimeout = true;  // and yet `getGainMode` says that the first is off
        timesPulses = false;
        mostInAWrite = 4096;
    }

    bool hasGainMode(int way, size_t) const override { return way == RX; }
    SoapySDR::Range getGainRange(int way, size_t) const override { return way == TX ? SoapySDR::Range(-23.75, 66) : SoapySDR::Range(-15, 60); }
    void setAntenna(int, size_t, Text) override {}
    Names listSensors() const override { return {"RFIC_TEMP"}; }
    Names listClockSources() const override { return {"internal", "ref_in"}; }
    void setClockSource(Text source) override { PlainRadio::setClockSource(source == "ref_in" ? source : "internal"); }

    // The chain is on from when the stream is set up until it is closed.
    SoapySDR::Stream *setupStream(int way, Text format, const std::vector<size_t> &channels, const SoapySDR::Kwargs &args) override {
        SoapySDR::Stream *stream = PlainRadio::setupStream(way, format, channels, args);
        if (way == TX) setChain(true);
        return stream;
    }
    void closeStream(SoapySDR::Stream *stream) override {
        if (wayOf(stream) == TX) PlainRadio::stopTransmitting();
    }

protected:
    double roundGain(int, double gain) const override { return std::round(gain); }
    void report(int) override {}  // neither a late burst nor an underrun
    void startTransmitting() override {}
    void stopTransmitting() override {}
};

// From SoapyPlutoSDR's PlutoSDR_Settings.cpp and PlutoSDR_Streaming.cpp.
class Pluto : public PlainRadio {
public:
    explicit Pluto(const SoapySDR::Kwargs &args) : PlainRadio(args) {
        automaticGain = true;  // and yet `getGainMode` says that it is off
        reportsOverflows = false;
    }

    bool hasGainMode(int way, size_t) const override { return way == RX; }
    SoapySDR::Range getGainRange(int way, size_t) const override { return {0, way == TX ? 89. : 73.}; }
    bool hasHardwareTime(Text) const override { return false; }
    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t count, int &flags, long long &, long timeoutUs) override {
        long long unused;
        const int read = PlainRadio::readStream(stream, buffers, count, flags, unused, timeoutUs);
        flags = 0;
        return read;
    }

protected:
    double roundGain(int, double gain) const override { return std::trunc(gain); }
};

// From SoapyRTLSDR's Settings.cpp and Streaming.cpp.
class RtlSdr : public PlainRadio {
public:
    explicit RtlSdr(const SoapySDR::Kwargs &args) : PlainRadio(args) {
        converterSteps = 128;
        timesPulses = false;
    }

    size_t getNumChannels(int way) const override { return way == RX; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 49.6}; }

    // The getter gives a default that the hardware has not been given.
    void setSampleRate(int, size_t, double rate) override { writtenRate = rate; }
    double getSampleRate(int, size_t) const override { return writtenRate ? writtenRate : 2048000; }

    // Only the first read from each of its buffers has a time.
    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t count, int &flags, long long &time, long timeoutUs) override {
        if (writtenRate != air.rate) return SOAPY_SDR_STREAM_ERROR;  // the air has one rate
        const int read = PlainRadio::readStream(stream, buffers, count, flags, time, timeoutUs);
        if (read > 0 && fragments++ % READS_A_BUFFER) flags = SOAPY_SDR_MORE_FRAGMENTS;
        return read;
    }

protected:
    double roundGain(int, double gain) const override { return gain; }  // it reports what was asked

private:
    static constexpr int READS_A_BUFFER = 4;
    double writtenRate = 0;
    int fragments = 0;
};

SoapySDR::Device *makeRadio(const SoapySDR::Kwargs &args) {
    Text profile = args.at("profile");
    if (profile == "plain") return new PlainRadio(args);
    if (profile == "b200") return new B200(args);
    if (profile == "b200mini") return new B200mini(args);
    if (profile == "lime") return new Lime(args);
    if (profile == "bladerf2") return new BladeRf2(args);
    if (profile == "pluto") return new Pluto(args);
    if (profile == "rtlsdr") return new RtlSdr(args);
    throw std::runtime_error("no profile " + profile);
}

SoapySDR::KwargsList findRadio(const SoapySDR::Kwargs &args) { return {args}; }
const SoapySDR::Registry registry("folder", findRadio, makeRadio, SOAPY_SDR_ABI_VERSION);

}  // namespace
