using System.Diagnostics;
using Pgf.Tests.Support;

namespace Pgf.Tests.Emulator;

/// <summary>Prints the speeds that docs/emulator.md gives.</summary>
[Explicit("It measures time, so it wants an idle machine.")]
internal sealed class SpeedReport : EmulatorFixture
{
    private const string Source = """
        #include "lib/quad.cuh"
        __device__ float ex2(float x) { asm("ex2.approx.ftz.f32 %0, %0;" : "+f"(x)); return x; }

        extern "C" __global__ void scan(float* data) {
            __shared__ Quad staged[32 * 16];
            float h[16] = {}, dh[16] = {}, *mine = data + blockIdx.x * 128 + threadIdx.x;
            for (int chunk = 0; chunk < 8; chunk++) {
                __syncthreads();
                for (int i = threadIdx.x; i < 32 * 16; i += 128) staged[i] = ((Quad*)data)[i];
                __syncthreads();
                for (int t = 0; t < 32; t++, mine += 4096) {
                    float step = mine[0], u = mine[8192], y = 0;
                    #pragma unroll
                    for (int n = 0; n < 16; n++) {
                        Quad q = staged[t * 16 + n];
                        float decay = ex2(-step * (n + 1));
                        dh[n] = decay * (dh[n] + step * h[n]) + q.x * u + q.y * step;
                        h[n] = decay * h[n] + q.x * u;
                        y += q.z * dh[n] + q.w * h[n];
                    }
                    mine[1 << 21] = y;
                }
            }
        }

        extern "C" __global__ void product(float* data) {
            __shared__ Quad a[16][32], b[16][16];
            float sums[8][8] = {};
            int t = threadIdx.x;
            for (int tile = 0; tile < 16; tile++) {
                __syncthreads();
                for (int i = t; i < 512; i += 128) a[i / 32][i % 32] = ((Quad*)data)[tile * 512 + i];
                for (int i = t; i < 256; i += 128) b[i / 16][i % 16] = ((Quad*)data)[tile * 256 + i];
                __syncthreads();
                for (int k = 0; k < 16; k++) {
                    Quad x[2] = {a[k][t / 8], a[k][t / 8 + 16]}, y[2] = {b[k][t % 8], b[k][t % 8 + 8]};
                    #pragma unroll
                    for (int i = 0; i < 64; i++) sums[i / 8][i % 8] += ((float*)x)[i / 8] * ((float*)y)[i % 8];
                }
            }
            #pragma unroll
            for (int i = 0; i < 64; i++) data[(1 << 21) + (blockIdx.x * 64 + i) * 128 + t] = sums[i / 8][i % 8];
        }

        extern "C" __global__ void copy(float* data) {
            for (long long i = blockIdx.x * 128 + threadIdx.x; i < 1 << 21; i += gridDim.x * 128)
                data[i + (1 << 21)] = data[i];
        }
        """;

    [Test]
    public void Every_kernel_runs_above_fifty_million_thread_instructions_a_second()
    {
        Compile(Source, null, "-arch=compute_75").Should().Be(0, Fetch("ProgramLog"));
        var data = Upload([.. Enumerable.Range(0, 1 << 22).Select(index => 0.01f + index % 97 / 97f)]);
        foreach (var name in new[] { "scan", "product", "copy" })
        {
            var (function, clock) = (Load(Fetch("PTX"), name), Stopwatch.StartNew());
            for (var round = 0; round < 4; round++)
                Launch(function, data, threads: 128, blocks: 32);
            Do("cuCtxSynchronize");
            var rate = PtxEmulator.Counters[name].Instructions / clock.Elapsed.TotalSeconds / 1e6;

            TestContext.Out.WriteLine($"{name}: {rate:F0} M thread instructions a second");
            rate.Should().BeGreaterThan(50);
        }
    }
}
