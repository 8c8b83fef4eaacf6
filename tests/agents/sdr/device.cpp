// A SoapySDR device that exists only in a folder, through which several processes hear each other.
//
//     driver=folder,air=FOLDER,node=NAME
//
// FOLDER/air          "EPOCH RATE", then a line "FROM TO SNR_PER_WATT DELAY OFFSET_HZ PHASE" a link.
//                     The epoch is in seconds of the system's clock, and a delay is in samples.
// FOLDER/NAME.faults  Words that switch faults on. It is read at each call.
// FOLDER/NAME.state   The registers, which outlive a killed process as a real radio's do.
// FOLDER/NAME.samples All that left the converter, in √W at the antenna, by sample since the epoch.
// FOLDER/NAME.carrier A line "SECONDS WATTS" for each change in the carrier that leaks.
// FOLDER/NAME.tones   A line "CAUSE GAIN" for each step at which a real transmitter may emit a tone.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <fstream>
#include <iomanip>
#include <random>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Text = const std::string &;

constexpr long long SECOND = 1000000000;
constexpr double BUFFER_SECONDS = 0.4;
constexpr double NOISE = 0.02;  // of full scale
const double LEAKAGE = std::pow(10, -5.5);
constexpr int HALF_FILTER = 12;

// Gain is not dBm: the slope is not 1, and the power falls back where a second stage takes over.
double fullScaleWatts(double gain) {
    return std::pow(10, (-110 + 0.9 * gain - (gain >= 30 ? 2 : 0)) / 10) / 1000;
}

Sample twelveBits(Sample value) {
    auto step = [](float part) { return std::clamp(std::round(part * 2048), -2048.f, 2047.f); };
    return Sample(step(value.real()), step(value.imag())) / 2048.f;
}

long long systemTime() {
    return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

struct Registers {
    bool chainOn;
    double gain[2], frequency[2], carrierWatts;
};

struct Link {
    Registers *registers;
    int samples;
    double snrPerWatt, delay, offsetHz, phase;
};

class FolderRadio : public SoapySDR::Device {
public:
    explicit FolderRadio(const SoapySDR::Kwargs &args)
        : folder(args.at("air")), node(args.at("node")), random(std::random_device()()) {
        checkPlug();
        std::ifstream air(folder + "/air");
        air >> epoch >> rate;
        epoch *= SECOND;
        own = registersOf(node);
        samples = openFile(node + ".samples");
        std::string from, to;
        for (Link link; air >> from >> to >> link.snrPerWatt >> link.delay >> link.offsetHz >> link.phase;) {
            if (to != node) continue;
            link.registers = registersOf(from);
            link.samples = openFile(from + ".samples");
            links.push_back(link);
        }
    }

    size_t getNumChannels(int) const override { return 1; }

    // Settings. One that is ignored fails silently, as in SoapySDR's base class.

    void setSampleRate(int, size_t, double) override {}
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int way, size_t, double hz, const SoapySDR::Kwargs &) override {
        if (!has("ignores-frequency")) own->frequency[way] = hz;
        if (way == SOAPY_SDR_TX) noteTone("tuning");
    }
    double getFrequency(int way, size_t) const override { return own->frequency[way]; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 90}; }
    void setGain(int way, size_t, double gain) override {
        checkPlug();
        if (!has("ignores-gain")) own->gain[way] = std::clamp(std::round(gain * 4) / 4, 0., 90.);
        noteCarrier();
    }
    double getGain(int way, size_t) const override { return checkPlug(), own->gain[way]; }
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
    bool hasHardwareTime(Text) const override { return !has("no-time"); }
    long long getHardwareTime(Text what) const override {
        checkPlug();
        const long long now = systemTime();
        if (what != "PPS") return now + timeOffset();
        return has("no-pulse") ? 0 : now / SECOND * SECOND + timeOffset();
    }

    // Streams. The transmit chain is on, and its carrier leaks, while its stream is active.

    SoapySDR::Stream *setupStream(int way, Text format, const std::vector<size_t> &, const SoapySDR::Kwargs &) override {
        checkPlug();
        if (format != "CF32") throw std::runtime_error("the only format is CF32");
        if (way == SOAPY_SDR_TX) noteTone("stream");
        return reinterpret_cast<SoapySDR::Stream *>(&antenna[way]);
    }
    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        if (transmits(stream)) {
            noteTone("stream");
            own->chainOn = true;
            nextOut = status = 0;
            noteCarrier();
        } else {
            nextIn = tickNow();
        }
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (!transmits(stream)) return 0;
        own->chainOn = false;
        noteCarrier();
        const off_t sent = tickNow() * sizeof(Sample);  // what is still buffered never leaves
        return lseek(samples, 0, SEEK_END) > sent ? ftruncate(samples, sent) : 0;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags, long long time, long timeoutUs) override {
        if (has("unplugged") || !own->chainOn) return SOAPY_SDR_STREAM_ERROR;
        if (!nextOut) {
            const bool timed = flags & SOAPY_SDR_HAS_TIME;
            firstOut = nextOut = timed ? tickOf(time - timeOffset()) : tickNow() + rate / 10;
            if (nextOut < tickNow() || has("late")) status = SOAPY_SDR_TIME_ERROR;
        }
        if (status == SOAPY_SDR_TIME_ERROR) return count;  // a late burst is dropped
        if (nextOut < tickNow() || (has("underruns") && tickNow() > firstOut)) {
            status = SOAPY_SDR_UNDERFLOW;
            nextOut = std::max(nextOut, tickNow());
        }
        count = std::min<size_t>(count, 1000);
        const long long roomAt = nextOut + count - BUFFER_SECONDS * rate;
        if (roomAt > firstOut && !waitFor(roomAt, timeoutUs)) return SOAPY_SDR_TIMEOUT;
        std::vector<Sample> out(count);
        const float amplitude = std::sqrt(fullScaleWatts(own->gain[SOAPY_SDR_TX]));
        for (size_t i = 0; i < count; i++) out[i] = amplitude * twelveBits(static_cast<const Sample *>(buffers[0])[i]);
        if (pwrite(samples, out.data(), count * sizeof(Sample), nextOut * sizeof(Sample)) < 0) return SOAPY_SDR_STREAM_ERROR;
        nextOut += count;
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &, long long &, long) override {
        return status ? status : SOAPY_SDR_TIMEOUT;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &time, long timeoutUs) override {
        if (has("unplugged")) return SOAPY_SDR_STREAM_ERROR;
        count = std::min<size_t>(count, 2000);
        if (!waitFor(nextIn + count + 100, timeoutUs)) return SOAPY_SDR_TIMEOUT;
        if (has("overflows") && random() % 20 == 0) return nextIn += count, SOAPY_SDR_OVERFLOW;
        std::vector<Sample> heard(count);
        std::normal_distribution<float> noise(0, std::sqrt(0.5));
        for (Sample &one : heard) one = {noise(random), noise(random)};
        for (const Link &link : links) hear(link, heard);
        const Sample ownOffset(0.01, -0.02);
        for (size_t i = 0; i < count; i++) static_cast<Sample *>(buffers[0])[i] = twelveBits(heard[i] * float(NOISE) + ownOffset);
        flags = SOAPY_SDR_HAS_TIME;
        time = epoch + std::llround(nextIn * (SECOND / rate)) + timeOffset();
        nextIn += count;
        return count;
    }

private:
    void hear(const Link &link, std::vector<Sample> &heard) const {
        const long long whole = std::floor(link.delay);
        std::vector<Sample> sent(heard.size() + 2 * HALF_FILTER);
        const off_t first = (nextIn - whole - HALF_FILTER) * sizeof(Sample);
        if (pread(link.samples, sent.data(), sent.size() * sizeof(Sample), first) < 0) return;
        float taps[2 * HALF_FILTER + 1];
        for (int k = 0; k <= 2 * HALF_FILTER; k++) {
            const double x = M_PI * (k - HALF_FILTER + link.delay - whole);
            taps[k] = x == 0 ? 1 : std::sin(x) / x;
        }
        for (size_t i = 0; i < heard.size(); i++) {
            Sample sum = std::sqrt(link.registers->carrierWatts);
            for (int k = 0; k <= 2 * HALF_FILTER; k++) sum += taps[k] * sent[i + k];
            const double turn = link.phase + 2 * M_PI * link.offsetHz * (nextIn + i) / rate;
            heard[i] += sum * Sample(std::polar(std::sqrt(link.snrPerWatt), turn));
        }
    }

    void noteCarrier() const {
        const double watts = own->chainOn ? LEAKAGE * fullScaleWatts(own->gain[SOAPY_SDR_TX]) : 0;
        if (watts == own->carrierWatts) return;
        own->carrierWatts = watts;
        std::ofstream(path(node + ".carrier"), std::ios::app)
            << std::setprecision(12) << (systemTime() - epoch) * 1e-9 << " " << watts << "\n";
    }

    void noteTone(Text cause) const {
        std::ofstream(path(node + ".tones"), std::ios::app) << cause << " " << own->gain[SOAPY_SDR_TX] << "\n";
    }

    bool has(Text fault) const {
        std::ifstream faults(path(node + ".faults"));
        for (std::string word; faults >> word;)
            if (word == fault) return true;
        return false;
    }

    void checkPlug() const {
        if (!has("unplugged")) return;
        if (own) own->chainOn = false, noteCarrier();  // the plug carried its power
        throw std::runtime_error("no such device");
    }

    bool waitFor(long long tick, long timeoutUs) const {
        const long needed = (tick - tickNow()) * 1e6 / rate;
        std::this_thread::sleep_for(std::chrono::microseconds(std::min(needed, timeoutUs)));
        return needed <= timeoutUs;
    }

    // The radio's own time has nothing to do with anyone else's.
    long long timeOffset() const { return std::hash<std::string>()(node) % (1000 * SECOND) + SECOND * 9 - epoch; }
    long long tickOf(long long time) const { return std::llround((time - epoch) * 1e-9 * rate); }
    long long tickNow() const { return tickOf(systemTime()); }
    bool transmits(SoapySDR::Stream *stream) const { return static_cast<void *>(stream) == &antenna[SOAPY_SDR_TX]; }
    std::string path(Text name) const { return folder + "/" + name; }
    int openFile(Text name) const { return open(path(name).c_str(), O_RDWR | O_CREAT, 0600); }

    Registers *registersOf(Text name) const {
        const int file = openFile(name + ".state");
        if (ftruncate(file, sizeof(Registers))) throw std::runtime_error("cannot write in " + folder);
        void *mapped = mmap(nullptr, sizeof(Registers), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        close(file);
        return static_cast<Registers *>(mapped);
    }

    const std::string folder, node;
    std::string antenna[2], clockSource = "internal", timeSource = "internal";
    std::mt19937 random;
    std::vector<Link> links;
    Registers *own = nullptr;
    long long epoch = 0, firstOut = 0, nextOut = 0, nextIn = 0;
    double rate = 0;
    int samples = -1, status = 0;
};

SoapySDR::KwargsList findRadio(const SoapySDR::Kwargs &args) { return {args}; }
SoapySDR::Device *makeRadio(const SoapySDR::Kwargs &args) { return new FolderRadio(args); }
const SoapySDR::Registry registry("folder", findRadio, makeRadio, SOAPY_SDR_ABI_VERSION);

}  // namespace
