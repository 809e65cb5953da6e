// How a product reads its factors: a panel at a time into registers, from where a tile stages it in shared memory.
#pragma once
#include "operand.cuh"

/// How a factor is stored. A line is a row of Left or a column of Right, and a level is a place along the depth.
struct FactorLayout {
    int64 lineBytes, levelBytes;
    ElementType type;

    /// Whether levels are adjacent, rather than lines; and whether every plane allows quads.
    bool alongDepth, aligned;
};

/// Four adjacent floats, of which only so many exist. The rest are zero.
PGF_DEVICE Quad loadSome(const char* address, int existing) {
    Quad quad;
    PGF_UNROLLED(i, 4)
        quad.at[i] = i < existing ? ((const float*)address)[i] : 0;
    return quad;
}

/// A thread's share of so many lines over `Depth` levels. Its quads run the way that the factor is stored, so that a
/// warp reads whole sectors in either layout.
template <int Lines, int Depth, int Threads>
struct Panel {
    static constexpr int Count = Lines * Depth / 4 / Threads;

    const FactorLayout& layout;
    ElementType type;

    /// Halves stay packed in the first two words, since widening them at once would wait for them to arrive.
    Quad raw[Count];
    const char* address;

    /// The lines that exist from this thread's first on.
    int lines;

    /// Whether all of this thread's lines exist and are aligned, as in all but the edges of a model's products.
    bool whole;

    /// From one of a thread's quads to the next.
    PGF_DEVICE int linesApart() const { return layout.alongDepth ? 4 * Threads / Depth : 0; }
    PGF_DEVICE int levelsApart() const { return layout.alongDepth ? 0 : 1; }

    PGF_DEVICE uint32 line(int i, uint32 thread = ptx::thread()) const {
        return (layout.alongDepth ? 4 * thread / Depth : 4 * thread % Lines) + i * linesApart();
    }

    PGF_DEVICE uint32 level(int i, uint32 thread = ptx::thread()) const {
        return (layout.alongDepth ? 4 * thread % Depth : 4 * thread / Lines * Count) + i * levelsApart();
    }

    /// Points at a plane of the factor, which has so many lines.
    PGF_DEVICE void begin(const char* plane, int count, uint32 firstLine, uint32 firstLevel) {
        uint32 thread = ptx::threadAnew(), own = firstLine + line(0, thread);
        address = plane + own * layout.lineBytes + (firstLevel + level(0, thread)) * layout.levelBytes;
        lines = ptx::held(int(count - own));
        whole = layout.aligned && lines > (layout.alongDepth ? (Count - 1) * linesApart() : 3);
    }

    /// Reads the next panel, of whose levels so many exist.
    PGF_DEVICE void load(int levels) {
        int64 quadStep = linesApart() * layout.lineBytes + levelsApart() * layout.levelBytes;
        if (!whole || levels < Depth) {
            PGF_UNROLLED(i, Count) {
                int across = lines - i * linesApart(), along = levels - int(level(i, ptx::threadAnew()));
                loadEdge(i, address + i * quadStep, across <= 0 || along <= 0 ? 0 : layout.alongDepth ? along : across);
            }
        } else if (type == ElementType::Float32) {
            PGF_UNROLLED(i, Count)
                raw[i] = ptx::loadQuad(address + i * quadStep);
        } else {
            PGF_UNROLLED(i, Count) {
                uint32 words[2];
                ptx::loadWords(address + i * quadStep, words);
                raw[i] = {{ptx::floatOf(words[0]), ptx::floatOf(words[1])}};
            }
        }
        // Left to itself, NVRTC keeps a second copy of the address for the edges.
        address = (const char*)ptx::held(int64(address) + Depth * layout.levelBytes);
    }

    PGF_DEVICE void loadEdge(int i, const char* from, int existing) {
        if (type == ElementType::Float32) {
            raw[i] = loadSome(from, existing);
            return;
        }
        auto half = [&](int j) -> uint32 { return j < existing ? ((const uint16*)from)[j] : 0; };
        raw[i] = {{ptx::floatOf(half(0) | half(1) << 16), ptx::floatOf(half(2) | half(3) << 16)}};
    }

    /// The first or the second pair of a quad of halves.
    PGF_DEVICE uint32 halves(int i, int pair) const { return ptx::bitsOf(raw[i].at[pair]); }

    PGF_DEVICE void widenHalves() {
        if (type == ElementType::Float32)
            return;
        PGF_UNROLLED(i, Count) {
            uint32 words[2] = {halves(i, 0), halves(i, 1)};
            PGF_UNROLLED(j, 4)
                raw[i].at[j] = widen(uint16(words[j / 2] >> j % 2 * 16), type);
        }
    }
};
