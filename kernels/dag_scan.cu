// Jets: Real Dual HyperDual Fan
// The scan over a graph. A thread takes one channel of one node at a time, and gathers from that node's edges in their
// order, so nothing is added atomically. A single level is spread over the grid's y. Several levels stay in one block
// for each run of channels, with a barrier after each, so a deep graph takes few launches.
#include "operand.cuh"

struct EdgeLists {
    const int *starts, *edges;
};

struct DagScanArgs {
    int channels, firstLevel, levels, widestLevel;
    const int *levelStarts, *order, *ends;
    EdgeLists incoming, outgoing;
    const int* slots;
    Operand a, b, y, frontier;
};

struct DagLaunch {
    DagScanArgs args, bar;

    /// A block's share of the channels, and of each level's nodes.
    int blockChannels, blockNodes;
};

template <bool Backwards, class Visit>
PGF_DEVICE void eachNode(const DagLaunch& launch, Visit visit) {
    const DagScanArgs& args = launch.args;
    int channel = ptx::block() * launch.blockChannels + ptx::thread() % launch.blockChannels;
    int together = ptx::threads() / launch.blockChannels;
#pragma unroll 1
    for (int i = 0; i < args.levels; i++) {
        int level = args.firstLevel + (Backwards ? args.levels - 1 - i : i);
        int64 first = args.levelStarts[level] + int64(ptx::blockY()) * launch.blockNodes;
        int64 end = channel < args.channels ? lesser<int64>(first + launch.blockNodes, args.levelStarts[level + 1]) : 0;
#pragma unroll 1
        for (int64 place = first + ptx::thread() / launch.blockChannels; place < end; place += together)
            visit(args.order[place], channel);
        ptx::barrier();
    }
}

PGF_KERNEL(FlatThreads) dag_scan(DagLaunch launch) {
    const DagScanArgs& args = launch.args;
    eachNode<false>(launch, [&](int node, int channel) {
        Jet y = args.b.load(node, channel);
#pragma unroll 1
        for (int index = args.incoming.starts[node]; index < args.incoming.starts[node + 1]; index++) {
            int64 edge = args.incoming.edges[index];
            y = multiplyAdd(args.a.load(edge, channel), args.y.load(args.ends[2 * edge], channel), y);
        }
        args.y.store(node, channel, y);
    });
}

#if PGF_PLANES <= 2
PGF_KERNEL(FlatThreads) dag_scan_adjoint(DagLaunch launch) {
    const DagScanArgs &args = launch.args, &bar = launch.bar;
    eachNode<true>(launch, [&](int node, int channel) {
        Jet y = args.y.load(node, channel), yBar = bar.y.load(node, channel);
#pragma unroll 1
        for (int index = args.outgoing.starts[node]; index < args.outgoing.starts[node + 1]; index++) {
            int64 edge = args.outgoing.edges[index];
            Jet childBar = args.frontier.load(args.slots[args.ends[2 * edge + 1]], channel);
            yBar = multiplyAdd(args.a.load(edge, channel), childBar, yBar);
            bar.a.add(edge, channel, childBar * y);
        }
        bar.b.add(node, channel, yBar);
        if (args.slots[node] >= 0)
            args.frontier.store(args.slots[node], channel, yBar);
    });
}
#endif
