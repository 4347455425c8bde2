// The C interface of compiled.py, around the CXXRTL modules that domains.py makes.
#include <cxxrtl/cxxrtl.h>

namespace netlist {
// CXXRTL's own memory queues a write in every cycle, even one whose enable is low.
template <size_t bits> struct memory : cxxrtl::memory<bits> {
    using cxxrtl::memory<bits>::memory;
    void update(size_t index, cxxrtl::value<bits> data, cxxrtl::value<bits> mask, int priority) {
        if (mask)
            cxxrtl::memory<bits>::update(index, data, mask, priority);
    }
};
} // namespace netlist

#include "netlist.cc"

namespace {

using namespace netlist;
#include "views.cc"

// The registers of one clock. Once an edge has changed none of them, no further edge can, until
// something that they read has changed. So such edges are left out.
template <class Module, class View, uint32_t inputs_used, bool outputs_follow_clock> struct Domain {
    Module module;
    View view;
    bool converges = module.eval();
    bool resting = false;
    uint32_t outputs_high = 0, outputs_low = 0;

    void set_inputs(uint32_t inputs) {
        if ((inputs & inputs_used) != module.p_inputs.template get<uint32_t>()) {
            module.p_inputs.set(inputs & inputs_used);
            resting = false;
        }
    }

    template <class Other> void receive(const Other &other) {
        if (module.p_receives != other.view.p_sends) {
            module.p_receives = other.view.p_sends;
            resting = false;
        }
    }

    void edge() {
        module.p_clock.set(false);
        if (!converges)
            module.step();
        module.prev_p_clock.set(false);
        module.p_clock.set(true);
        module.eval();
        resting = !module.commit();
        if (!resting)
            take_outputs();
    }

    uint32_t outputs_while(bool clock) {
        view.p_clock.set(clock);
        while (!view.eval() && view.commit()) {}
        return view.p_outputs.template get<uint32_t>();
    }

    void take_outputs() {
        show(module, view);
        outputs_high = outputs_while(true);
        outputs_low = outputs_follow_clock ? outputs_while(false) : outputs_high;
    }
};

struct Design {
    Domain<p_bus, p_bus__view, BUS_INPUTS, false> bus;
    Domain<p_core, p_core__view, CORE_INPUTS, true> core;
    uint32_t inputs = 0, outputs = 0;
    // The bus domain samples its inputs as its clock falls. Once it has, a change must wait a tick.
    bool clock_is_low = false;

    void set_inputs(uint32_t levels) {
        inputs = levels;
        if (!clock_is_low)
            bus.set_inputs(inputs);
        core.set_inputs(inputs);
    }

    void set_reset(bool level) {
        bus.module.p_reset.set(level);
        core.module.p_reset.set(level);
        bus.resting = core.resting = false;
    }

    bool resting() const {
        return bus.resting && core.resting && core.outputs_high == core.outputs_low &&
               !clock_is_low;
    }

    // The core's clock rises in phase 0, and is low in the last phase.
    void tick(uint32_t phase, bool skip_idle) {
        const bool bus_runs = !(skip_idle && bus.resting);
        const bool core_runs = phase == 0 && !(skip_idle && core.resting);
        if (bus_runs)
            bus.edge();
        if (core_runs)
            core.edge();
        if (bus_runs)
            core.receive(bus);
        if (core_runs)
            bus.receive(core);
        if (clock_is_low) {
            clock_is_low = false;
            set_inputs(inputs);
        }
        const bool core_clock = phase != CLOCK_DIVISOR - 1;
        outputs = bus.outputs_high | (core_clock ? core.outputs_high : core.outputs_low);
    }

    // Runs up to `ticks`, and stops after one that changes an output. Gives how many were run.
    uint64_t run(uint32_t phase, uint64_t ticks, bool skip_idle) {
        const uint32_t before = outputs;
        for (uint64_t done = 1; done <= ticks; done++) {
            if (skip_idle && resting())
                break;
            phase = (phase + 1) % CLOCK_DIVISOR;
            tick(phase, skip_idle);
            if (outputs != before)
                return done;
        }
        return ticks;
    }
};

// The same fields as `EdgeRun` in runs.py, which explains them.
struct EdgeRun {
    const int64_t *times;
    const uint8_t *levels;
    uint8_t *seen;
    int64_t count, next, end;
    int64_t tick, moved_at, fell_at, harmless_delay;
    uint32_t inputs, outputs, driven, pulled;
    uint32_t pull, traced, selects;
    uint32_t trace_length;
    int64_t trace_start;
    uint32_t trace_ticks[TRACE_ROOM], trace_outputs[TRACE_ROOM];
    uint32_t flash_pins, flash_cs, flash_sck, flash_cipo;
    uint32_t flash_sending, flash_clocks;
    uint32_t flash_length;
    int64_t flash_ticks[FLASH_ROOM];
    uint32_t flash_outputs[FLASH_ROOM];
};

constexpr uint32_t SCL = 1, SDA = 2, MUST_BE_LOW = 4;

// Answers for the flash inside a byte. False if its model must see this change first.
bool take_flash_change(EdgeRun &run, uint32_t changed) {
    run.flash_ticks[run.flash_length] = run.tick;
    run.flash_outputs[run.flash_length++] = run.outputs;
    if (!run.flash_clocks || changed & run.flash_cs)
        return false;
    if (changed & run.outputs & run.flash_sck) {
        run.flash_sending <<= 1;
        run.flash_clocks--;
    } else if (changed & run.flash_sck) {
        run.inputs &= ~run.flash_cipo;
        run.inputs |= run.flash_sending & 0x80 ? run.flash_cipo : 0;
    }
    return run.flash_clocks && run.flash_length < FLASH_ROOM;
}

// The stand-in has pulled or released SDA. False if Python must see that.
bool take_pull(EdgeRun &run) {
    const int64_t time = (run.tick * TICK_NUMERATOR + TICK_DENOMINATOR - 1) / TICK_DENOMINATOR;
    if (run.driven & SCL || time - run.fell_at > run.harmless_delay)
        return false;
    run.pulled ^= SDA;
    run.inputs = (run.inputs & ~SDA) | (run.driven & SDA & ~run.pulled);
    return true;
}

// False if Python must see this change before the run goes on.
bool take_change(EdgeRun &run, uint32_t outputs) {
    const uint32_t changed = outputs ^ run.outputs;
    run.outputs = outputs;
    run.moved_at = run.tick;
    if (changed & run.traced) {
        if (!run.trace_length)
            run.trace_start = run.tick;
        run.trace_ticks[run.trace_length] = run.tick - run.trace_start;
        run.trace_outputs[run.trace_length++] = outputs;
    }
    const bool pull_is_taken = !(changed & run.pull) || take_pull(run);
    if (changed & run.flash_pins && !take_flash_change(run, changed))
        return false;
    return pull_is_taken && !(changed & outputs & run.selects) && run.trace_length < TRACE_ROOM;
}

void take_edge(Design &design, EdgeRun &run) {
    const int64_t time = run.times[run.next];
    const uint32_t levels = run.levels[run.next], lines = levels & (SCL | SDA) & ~run.pulled;
    if (run.driven & ~levels & SCL)
        run.fell_at = time;
    if ((run.inputs & (SCL | SDA)) != lines) {
        run.moved_at = run.tick;
        design.clock_is_low |= 2 * (time * TICK_DENOMINATOR % TICK_NUMERATOR) >= TICK_NUMERATOR;
    }
    run.driven = levels & (SCL | SDA);
    run.inputs = (run.inputs & ~(SCL | SDA)) | lines;
    run.seen[run.next++] = !!(lines & SDA);
    if (levels & MUST_BE_LOW && lines & SDA) {
        run.count = run.next;
        run.end = run.tick;
    }
}

} // namespace

// A DLL that also holds the C++ library exports only what is marked.
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

extern "C" {

EXPORT void *create(uint32_t inputs, int reset_cycles) {
    auto *design = new Design;
    design->set_inputs(inputs);
    design->bus.take_outputs();
    design->core.take_outputs();
    design->bus.receive(design->core);
    design->core.receive(design->bus);
    design->set_reset(true);
    for (int cycle = 0; cycle < reset_cycles; cycle++)
        design->tick(0, false);
    design->set_reset(false);
    design->outputs = design->bus.outputs_low | design->core.outputs_low;
    return design;
}

EXPORT void destroy(void *handle) { delete static_cast<Design *>(handle); }

EXPORT void lower_clock(void *handle, uint32_t inputs) {
    Design &design = *static_cast<Design *>(handle);
    design.set_inputs(inputs);
    design.clock_is_low = true;
}

// Gives the number of ticks that were run in the high half, and the outputs in the low half.
EXPORT uint64_t run(void *handle, uint32_t inputs, uint32_t phase, uint32_t ticks, bool skip_idle) {
    Design &design = *static_cast<Design *>(handle);
    design.set_inputs(inputs);
    const uint64_t done = design.run(phase, ticks, skip_idle);
    return done << 32 | design.outputs;
}

// True once the run is over. It also returns now and then, so that Ctrl-C gets its turn.
EXPORT bool play(void *handle, EdgeRun &run, bool skip_idle) {
    Design &design = *static_cast<Design *>(handle);
    for (int turns = 0; turns < 1 << 12; turns++) {
        design.set_inputs(run.inputs);
        const bool has_edge = run.next < run.count;
        const int64_t last =
            has_edge ? run.times[run.next] * TICK_DENOMINATOR / TICK_NUMERATOR : run.end;
        if (run.tick >= last) {
            if (!has_edge)
                return true;
            take_edge(design, run);
        } else if (skip_idle && design.resting()) {
            run.tick = last;
        } else {
            const int64_t ticks = std::min<int64_t>(last - run.tick, 1 << 10);
            run.tick += design.run(run.tick % CLOCK_DIVISOR, ticks, skip_idle);
            if (design.outputs != run.outputs && !take_change(run, design.outputs))
                return false;
        }
    }
    return false;
}
}
