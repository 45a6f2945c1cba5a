// The method and the report of the Go package meter, for a C++ contestant.
#pragma once

#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <fstream>
#include <functional>
#include <thread>
#include <vector>

namespace meter {

using Clock = std::chrono::steady_clock;
using Op = std::function<bool()>;

constexpr int nodes = 64, callers = 64, runs = 3;
constexpr std::chrono::seconds warmUp{2}, runTime{1};

struct Result {
    double rate, cpuMicros, medianMicros, nodeKiB;
    size_t right, wrong;
};

inline double settledKiB() {
    malloc_trim(0);
    double size = 0, resident = 0;
    std::ifstream("/proc/self/statm") >> size >> resident;
    return resident * getpagesize() / 1024;
}

inline double cpuMicros() {
    rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1e6 + usage.ru_utime.tv_usec + usage.ru_stime.tv_usec;
}

inline double microsSince(Clock::time_point start) {
    return std::chrono::duration<double, std::micro>(Clock::now() - start).count();
}

inline Result run(int count, Clock::duration length, const Op& op) {
    struct Tally {
        std::vector<double> right;
        size_t wrong = 0;
    };
    std::vector<Tally> tallies(count);
    std::vector<std::thread> threads;
    double cpu = cpuMicros();
    auto start = Clock::now();
    for (auto& tally : tallies)
        threads.emplace_back([&] {
            for (auto before = Clock::now(); before - start < length; before = Clock::now()) {
                if (op()) tally.right.push_back(microsSince(before));
                else tally.wrong++;
            }
        });
    for (auto& thread : threads) thread.join();
    double elapsed = microsSince(start);
    cpu = cpuMicros() - cpu;

    Tally all;
    for (auto& tally : tallies) {
        all.right.insert(all.right.end(), tally.right.begin(), tally.right.end());
        all.wrong += tally.wrong;
    }
    std::sort(all.right.begin(), all.right.end());
    size_t right = all.right.size();
    return {right / elapsed * 1e6, cpu / std::max<size_t>(right, 1), right ? all.right[right / 2] : 0, 0, right, all.wrong};
}

// load returns the run with the median rate, with right and wrong counted over all runs.
inline Result load(int count, const Op& op) {
    std::vector<Result> results;
    for (int i = 0; i < runs; i++) results.push_back(run(count, runTime, op));
    std::sort(results.begin(), results.end(), [](auto& a, auto& b) { return a.rate < b.rate; });
    Result median = results[runs / 2];
    median.right = median.wrong = 0;
    for (auto& r : results) {
        median.right += r.right;
        median.wrong += r.wrong;
    }
    return median;
}

inline void report(const char* name, const Result& r) {
    printf(R"({"%s":{"Rate":%f,"CPUMicros":%f,"MedianMicros":%f,"Allocs":-1,"NodeKiB":%f,"Right":%zu,"Wrong":%zu}})" "\n",
           name, r.rate, r.cpuMicros, r.medianMicros, r.nodeKiB, r.right, r.wrong);
    fflush(stdout);
}

}  // namespace meter
