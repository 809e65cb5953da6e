// The tuning constants that are compiled into the kernels. Pgf.Native/Cuda/Tuning.cs has the whole table, and says what
// each stands for.
#pragma once

namespace tuning {

constexpr int ScanThreads = 128, WideScanChannels = 32, NarrowScanChannels = 8;
constexpr int AdjointScanThreads = 128, ComplexAdjointWarps = 8, ScanSpan = 8;
constexpr int StripValues = 64, SliceThreads = 256, MatrixAdjointThreads = 128, MatrixAdjointKeys = 32;
constexpr int CotangentChunks = 4, RankOneChunkSteps = 8;
constexpr int RoundDepth = 256, PartsTogether = 8;
constexpr int FlatThreads = 256, ThreadElements = 8, EmbedLaneColumns = 8;
constexpr int MapRows = 4, WideJetMapRows = 1, ConvolveSteps = 4, WideJetConvolveSteps = 2;

} // namespace tuning

using tuning::FlatThreads;
using tuning::StripValues;
