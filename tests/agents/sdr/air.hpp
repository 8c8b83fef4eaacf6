// One node's view of the air, which is a folder through which several processes hear each other.
//
// FOLDER/air          "EPOCH RATE", then a line "FROM TO SNR_PER_WATT DELAY OFFSET_HZ PHASE" a link.
//                     The epoch is in seconds of the system's clock, and a delay is in samples.
// FOLDER/NAME.faults  Words that switch faults on. It is read at each call.
// FOLDER/NAME.state   The registers, which outlive a killed process.
// FOLDER/NAME.samples All that left the converter, in √W at the antenna, by sample since the epoch.
// FOLDER/NAME.carrier A line "SECONDS WATTS" for each change in the carrier that leaks.
// FOLDER/NAME.tones   A line "CAUSE GAIN" for each step at which a real transmitter may emit a tone.
//
// A tick is one sample's time, counted from the epoch.

#pragma once

#include <SoapySDR/Device.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <fstream>
#include <iomanip>
#include <random>
#include <thread>

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
using Text = const std::string &;

constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;
constexpr long long SECOND = 1000000000;

inline long long systemTime() {
    return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

struct Registers {
    bool chainOn;
    double gain[2], frequency[2], carrierWatts;
};

class Air {
public:
    Air(Text folder, Text node) : folder(folder), node(node), random(std::random_device()()) {
        std::ifstream air(path("air"));
        air >> epoch >> rate;
        epoch *= SECOND;
        own = registersOf(node);
        sent = openFile(node + ".samples");
        std::string from, to;
        for (Link link; air >> from >> to >> link.snrPerWatt >> link.delay >> link.offsetHz >> link.phase;) {
            if (to != node) continue;
            link.registers = registersOf(from);
            link.sent = openFile(from + ".samples");
            links.push_back(link);
        }
    }

    bool hasFault(Text fault) const {
        std::ifstream faults(path(node + ".faults"));
        for (std::string word; faults >> word;)
            if (word == fault) return true;
        return false;
    }

    long long tickOf(long long time) const { return std::llround((time - epoch) * 1e-9 * rate); }
    long long timeOf(long long tick) const { return epoch + std::llround(tick * (SECOND / rate)); }
    long long now() const { return tickOf(systemTime()); }

    // Sleeps until the tick or the timeout, and says whether the tick came first.
    bool waitFor(long long tick, long timeoutUs) const {
        const long needed = (tick - now()) * 1e6 / rate;
        std::this_thread::sleep_for(std::chrono::microseconds(std::min(needed, timeoutUs)));
        return needed <= timeoutUs;
    }

    void send(long long tick, const Samples &samples) const {
        if (pwrite(sent, samples.data(), samples.size() * sizeof(Sample), tick * sizeof(Sample)) < 0) fail();
    }

    // Samples that are queued leave at whatever gain the amplifier has by then.
    void scaleQueued(float factor) const {
        const long long from = now(), queued = lseek(sent, 0, SEEK_END) / long(sizeof(Sample)) - from;
        if (queued <= 0) return;
        Samples samples = read(sent, from, queued);
        for (Sample &one : samples) one *= factor;
        send(from, samples);
    }

    void dropQueued() const {
        const off_t gone = now() * sizeof(Sample);
        if (lseek(sent, 0, SEEK_END) > gone && ftruncate(sent, gone)) fail();
    }

    // What arrives from this tick on, with noise of unit power.
    Samples hear(long long tick, size_t count) {
        Samples heard(count);
        std::normal_distribution<float> noise(0, std::sqrt(0.5));
        for (Sample &one : heard) one = {noise(random), noise(random)};
        for (const Link &link : links) addLink(link, tick, heard);
        return heard;
    }

    void leak(double watts) const {
        if (watts == own->carrierWatts) return;
        own->carrierWatts = watts;
        std::ofstream(path(node + ".carrier"), std::ios::app)
            << std::setprecision(12) << (systemTime() - epoch) * 1e-9 << " " << watts << "\n";
    }

    void noteTone(Text cause) const {
        std::ofstream(path(node + ".tones"), std::ios::app) << cause << " " << own->gain[TX] << "\n";
    }

    const std::string folder, node;
    Registers *own;
    long long epoch = 0;
    double rate = 0;

private:
    // Half the length of the filter that makes a delay of a fraction of a sample.
    static constexpr int HALF_FILTER = 12;

    struct Link {
        Registers *registers;
        int sent;
        double snrPerWatt, delay, offsetHz, phase;
    };

    void addLink(const Link &link, long long tick, Samples &heard) const {
        const double offsetHz = link.offsetHz + link.registers->frequency[TX] - own->frequency[RX];
        if (std::abs(offsetHz) > rate / 2) return;
        const long long whole = std::floor(link.delay);
        const Samples sent = read(link.sent, tick - whole - HALF_FILTER, heard.size() + 2 * HALF_FILTER);
        float taps[2 * HALF_FILTER + 1];
        for (int k = 0; k <= 2 * HALF_FILTER; k++) {
            const double x = M_PI * (k - HALF_FILTER + link.delay - whole);
            taps[k] = x == 0 ? 1 : std::sin(x) / x;
        }
        for (size_t i = 0; i < heard.size(); i++) {
            Sample sum = std::sqrt(link.registers->carrierWatts);
            for (int k = 0; k <= 2 * HALF_FILTER; k++) sum += taps[k] * sent[i + k];
            const double turn = link.phase + 2 * M_PI * offsetHz * (tick + i) / rate;
            heard[i] += sum * Sample(std::polar(std::sqrt(link.snrPerWatt), turn));
        }
    }

    Samples read(int file, long long tick, size_t count) const {
        Samples samples(count);
        if (pread(file, samples.data(), count * sizeof(Sample), tick * sizeof(Sample)) < 0) fail();
        return samples;
    }

    Registers *registersOf(Text name) const {
        const int file = openFile(name + ".state");
        if (ftruncate(file, sizeof(Registers))) fail();
        void *mapped = mmap(nullptr, sizeof(Registers), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        close(file);
        return static_cast<Registers *>(mapped);
    }

    std::string path(Text name) const { return folder + "/" + name; }
    int openFile(Text name) const { return open(path(name).c_str(), O_RDWR | O_CREAT, 0600); }
    void fail() const { throw std::runtime_error("cannot use " + folder); }

    std::mt19937 random;
    std::vector<Link> links;
    int sent;
};
