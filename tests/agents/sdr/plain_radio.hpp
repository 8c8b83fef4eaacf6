// A SoapySDR device that does what the API describes. The profiles in device.cpp derive from it.
//
// It has a 12-bit converter, a gain that is not monotonic, and a carrier that leaks while its
// transmit stream is active, even after its process has been killed.

#pragma once

#include "air.hpp"

#include <algorithm>
#include <deque>

class PlainRadio : public SoapySDR::Device {
public:
    explicit PlainRadio(const SoapySDR::Kwargs &args) : air(args.at("air"), args.at("node")), own(air.own) { checkPlug(); }

    size_t getNumChannels(int) const override { return 1; }

    // Settings. One that is ignored fails silently, as in SoapySDR's base class.

    void setSampleRate(int, size_t, double) override {}
    double getSampleRate(int, size_t) const override { return air.rate; }
    void setFrequency(int way, size_t, double hz, const SoapySDR::Kwargs &) override {
        if (!has("ignores-frequency")) own->frequency[way] = roundFrequency(hz);
        if (way == TX) air.noteTone("tuning");
    }
    double getFrequency(int way, size_t) const override { return own->frequency[way]; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 90}; }
    void setGain(int way, size_t, double gain) override {
        checkPlug();
        if (has("ignores-gain") || (way == RX && automaticGain)) return;
        const SoapySDR::Range range = getGainRange(way, 0);
        const double before = fullScaleWatts();
        own->gain[way] = roundGain(way, std::clamp(gain, range.minimum(), range.maximum()));
        air.scaleQueued(std::sqrt(fullScaleWatts() / before));
        setChain(own->chainOn);
    }
    double getGain(int way, size_t) const override { return checkPlug(), own->gain[way]; }
    void setGainMode(int, size_t, bool automatic) override { automaticGain = automatic; }
    void setAntenna(int way, size_t, Text name) override {
        if (!has("ignores-antenna")) antenna[way] = name;
    }
    std::string getAntenna(int way, size_t) const override { return antenna[way]; }

    // Clocks. A pulse comes at each whole second of the system's clock.

    void setClockSource(Text source) override {
        if (!has("ignores-clock")) clockSource = source;
    }
    std::string getClockSource() const override { return clockSource; }
    void setTimeSource(Text source) override { timeSource = source; }
    std::string getTimeSource() const override { return timeSource; }
    std::vector<std::string> listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(Text) const override { return has("unlocked") ? "false" : "true"; }
    bool hasHardwareTime(Text what) const override { return !has("no-time") && (what.empty() || timesPulses); }
    long long getHardwareTime(Text what) const override {
        checkPlug();
        if (has("clock-stops")) return 0;
        if (what != "PPS") return systemTime() + clockOffset;
        // With no pulse from outside, the last is one that the device made itself as it was opened.
        return (has("no-pulse") ? opened : systemTime()) / SECOND * SECOND + clockOffset;
    }

    // Streams.

    SoapySDR::Stream *setupStream(int way, Text format, const std::vector<size_t> &, const SoapySDR::Kwargs &) override {
        checkPlug();
        if (format != "CF32") throw std::runtime_error("the only format is CF32");
        if (way == TX) air.noteTone("stream"), firstOut = nextOut = 0;
        return reinterpret_cast<SoapySDR::Stream *>(&antenna[way]);
    }
    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        if (wayOf(stream) == RX) return nextIn = air.now(), 0;
        if (has("clock-restarts")) clockOffset = -systemTime();
        startTransmitting();
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (wayOf(stream) == TX) stopTransmitting();
        return 0;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags, long long time, long timeoutUs) override {
        if (has("unplugged")) return SOAPY_SDR_STREAM_ERROR;
        if (!nextOut) {
            firstOut = nextOut = flags & SOAPY_SDR_HAS_TIME ? air.tickOf(time - clockOffset) : air.now() + air.rate / 10;
            late = nextOut < air.now() || has("late");
        }
        if (late) return report(SOAPY_SDR_TIME_ERROR), count;  // a late burst is dropped
        const bool started = air.now() > firstOut;
        if (started && has("host-pauses")) air.waitFor(nextOut + air.rate / 10, SECOND);
        if (nextOut < air.now() || (started && has("underruns"))) {
            report(SOAPY_SDR_UNDERFLOW);
            nextOut = std::max(nextOut, air.now());
        }
        const Sample *samples = static_cast<const Sample *>(buffers[0]);
        count = std::min(count, mostInAWrite);
        const long long roomAt = nextOut + count - bufferSeconds * air.rate;
        if ((started && has("stalls")) || (roomAt > firstOut && !air.waitFor(roomAt, timeoutUs))) {
            if (takesPartOnTimeout) queue(samples, count / 2);
            return SOAPY_SDR_TIMEOUT;
        }
        queue(samples, count);
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &, long long &, long) override {
        if (statuses.empty()) return SOAPY_SDR_TIMEOUT;
        const int status = statuses.front();
        statuses.pop_front();
        return status;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &time, long timeoutUs) override {
        if (has("unplugged")) return SOAPY_SDR_STREAM_ERROR;
        count = std::min<size_t>(count, air.rate / 25);
        const bool loses = has("overflows") && ++reads % READS_A_LOSS == 0;
        if (loses) nextIn += count;
        if (loses && reportsOverflows) return SOAPY_SDR_OVERFLOW;
        if (!air.waitFor(nextIn + count + LOOK_AHEAD, timeoutUs)) return SOAPY_SDR_TIMEOUT;
        const Samples heard = air.hear(nextIn, count);
        double power = 0;
        for (Sample one : heard) power += std::norm(one) / count;
        const float scale = NOISE / (automaticGain ? std::sqrt(power) : 1);
        for (size_t i = 0; i < count; i++) static_cast<Sample *>(buffers[0])[i] = quantise(heard[i] * scale + DC_OFFSET);
        flags = SOAPY_SDR_HAS_TIME;
        time = air.timeOf(nextIn) + clockOffset;
        nextIn += count;
        return count;
    }

protected:
    virtual double roundGain(int, double gain) const { return std::round(gain * 4) / 4; }
    virtual double roundFrequency(double hz) const { return hz; }
    virtual void report(int status) { statuses.push_back(status); }
    virtual void startTransmitting() {
        air.noteTone("stream");
        statuses.clear();
        setChain(true);
    }
    virtual void stopTransmitting() {
        setChain(false);
        air.dropQueued();
    }

    // The real drivers reset their hardware as they open it.
    void reset() const {
        air.dropQueued();
        setChain(false);
        *own = Registers();
    }
    void setChain(bool on) const {
        own->chainOn = on;
        air.leak(on ? LEAKAGE * fullScaleWatts() : 0);
    }
    bool has(Text fault) const { return air.hasFault(fault); }
    int wayOf(SoapySDR::Stream *stream) const { return static_cast<void *>(stream) == &antenna[TX] ? TX : RX; }

    Air air;
    Registers *const own;
    std::string antenna[2], clockSource = "internal", timeSource = "internal";
    std::deque<int> statuses;
    // The device's time less the system's. It has nothing to do with any other device's.
    long long clockOffset = std::hash<std::string>()(air.node) % (1000 * SECOND) + 9 * SECOND - air.epoch;
    // The ticks of the burst's first sample, of the next to be written, and of the next to be read.
    long long firstOut = 0, nextOut = 0, nextIn = 0;

    // What a profile may change.
    bool automaticGain = false, timesPulses = true, reportsOverflows = true, takesPartOnTimeout = false;
    double bufferSeconds = 0.4;
    size_t mostInAWrite = 1000;
    float converterSteps = 2048;

private:
    static constexpr float NOISE = 0.02;  // of full scale
    static constexpr Sample DC_OFFSET{0.01, -0.02};
    static constexpr double LEAKAGE = 3.1622776601683795e-6;  // −55 dB
    static constexpr int READS_A_LOSS = 20;
    // Samples that a read waits for beyond its own, since a link's delay may be negative.
    static constexpr int LOOK_AHEAD = 100;

    // Gain is not dBm: the slope is not 1, and the power falls back where a second stage takes over.
    double fullScaleWatts() const {
        const double gain = own->gain[TX];
        return std::pow(10, (-110 + 0.9 * gain - (gain >= 30 ? 2 : 0)) / 10) / 1000;
    }

    Sample quantise(Sample value) const {
        auto step = [&](float part) { return std::clamp(std::round(part * converterSteps), -converterSteps, converterSteps - 1); };
        return Sample(step(value.real()), step(value.imag())) / converterSteps;
    }

    void queue(const Sample *samples, size_t count) {
        Samples out(count);
        const float amplitude = own->chainOn ? std::sqrt(fullScaleWatts()) : 0;
        for (size_t i = 0; i < count; i++) out[i] = amplitude * quantise(samples[i]);
        air.send(nextOut, out);
        nextOut += count;
    }

    void checkPlug() const {
        if (!has("unplugged")) return;
        setChain(false);  // the plug carried its power
        throw std::runtime_error("no such device");
    }

    const long long opened = systemTime();
    bool late = false;
    int reads = 0;
};
