// Measures OpenDHT (k=8): threaded runners on 127.0.0.1, with no rate limits,
// no discovery and no bootstrap node but our own.
#include <opendht.h>
#include <opendht/node.h>

#include <atomic>
#include <future>
#include <mutex>
#include <random>

#include "meter.h"

using namespace std::chrono_literals;
using Network = std::vector<dht::DhtRunner>;
using Found = std::vector<std::shared_ptr<dht::Node>>;

constexpr auto joinGap = 20ms;
constexpr auto settleTime = 5s, waitLimit = 5s;
constexpr size_t valueSize = 100;

static size_t below(size_t limit) {
    thread_local std::mt19937_64 generator{std::random_device{}()};
    return generator() % limit;
}

static dht::Blob randomBytes(size_t size) {
    dht::Blob bytes(size);
    for (auto& b : bytes) b = below(256);
    return bytes;
}

static dht::InfoHash randomKey() { return {randomBytes(dht::InfoHash::size()).data(), dht::InfoHash::size()}; }

static void start(Network& network) {
    for (auto& node : network) {
        dht::DhtRunner::Config config;
        config.peer_discovery = config.peer_publish = false;
        auto& limits = config.dht_config.node_config;
        limits.max_req_per_sec = limits.max_peer_req_per_sec = -1;
        config.bind4 = dht::SockAddr::resolve("127.0.0.1", "0").at(0);
        node.run(config, {});
        if (&node != &network[0]) node.bootstrap(network[0].getBound());
        std::this_thread::sleep_for(joinGap);
    }
    std::this_thread::sleep_for(settleTime);
}

// await begins a call, and reports whether it succeeded on nodes that pass judge.
static bool await(const std::function<void(dht::DoneCallback)>& begin,
                  std::function<bool(const Found&)> judge = [](const Found&) { return true; }) {
    auto done = std::make_shared<std::promise<bool>>();
    auto result = done->get_future();
    begin([done, judge](bool ok, const Found& found) { done->set_value(ok && judge(found)); });
    return result.wait_for(waitLimit) == std::future_status::ready && result.get();
}

// OpenDHT has no bare lookup; a get of an absent key is the nearest thing.
static void lookups(Network& network, double emptyKiB) {
    std::vector<dht::InfoHash> ids;
    for (auto& node : network) ids.push_back(node.getNodeId());
    auto lookup = [&] {
        size_t asker = below(ids.size());
        auto key = randomKey(), want = ids[(asker + 1) % ids.size()];
        for (auto& id : ids)
            if (id != ids[asker] && key.xorCmp(id, want) < 0) want = id;
        dht::GetCallbackSimple ignore = [](std::shared_ptr<dht::Value>) { return true; };
        return await([&](auto done) { network[asker].get(key, ignore, done); }, [want](const Found& found) {
            return std::any_of(found.begin(), found.end(), [&](auto& node) { return node->id == want; });
        });
    };
    meter::run(meter::callers, meter::warmUp, lookup);
    auto many = meter::load(meter::callers, lookup);
    many.nodeKiB = (meter::settledKiB() - emptyKiB) / meter::nodes;
    meter::report("many", many);
    meter::report("one", meter::load(1, lookup));
}

static void store(Network& network) {
    std::mutex mutex;
    std::vector<std::pair<dht::InfoHash, dht::Blob>> stored;
    auto put = [&] {
        auto key = randomKey();
        auto value = randomBytes(valueSize);
        if (!await([&](auto done) { network[below(network.size())].put(key, dht::Value(value), done); })) return false;
        std::lock_guard lock(mutex);
        stored.emplace_back(key, value);
        return true;
    };
    auto get = [&] {
        if (stored.empty()) return false;
        auto& item = stored[below(stored.size())];
        auto seen = std::make_shared<std::atomic_bool>(false);
        dht::GetCallbackSimple compare = [seen, want = item.second](std::shared_ptr<dht::Value> value) {
            if (value->data == want) *seen = true;
            return true;  // the search runs to its end
        };
        return await([&](auto done) { network[below(network.size())].get(item.first, compare, done); }) && *seen;
    };
    meter::run(meter::callers, meter::warmUp, put);
    meter::report("put", meter::load(meter::callers, put));
    meter::report("get", meter::load(meter::callers, get));
}

int main(int argc, char** argv) {
    std::string task = argc > 1 ? argv[1] : "";
    if (task != "lookups" && task != "store") {
        fprintf(stderr, "usage: %s TASK, where TASK is one of [lookups store]\n", argv[0]);
        return 1;
    }
    double emptyKiB = meter::settledKiB();
    Network network(meter::nodes);
    start(network);
    if (task == "lookups") lookups(network, emptyKiB);
    else store(network);
    _exit(0);  // an orderly shutdown of the runners is slow
}
