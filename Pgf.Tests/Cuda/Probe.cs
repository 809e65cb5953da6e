using System.Text;
using Pgf.Native;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;

namespace Pgf.Tests.Cuda;

/// <summary>
/// A kernel that adds a constant to integers, and whose constant tells where its code came from: 1 from the committed
/// PTX, or the planes and then the shape as decimal digits.
/// </summary>
internal static class Probe
{
    public const int Committed = 1;

    /// <summary>Two planes, and the shape of <see cref="Key"/>.</summary>
    public const int Specialised = 2_345_006;

    private const string Header = """
        template <int... Digits> __device__ int number() { int sum = 0; ((sum = sum * 10 + Digits), ...); return sum; }
        """;

    private const string Source = """
        #include "digits.cuh"
        struct Args { int* target; const int* source; };
        #ifdef PGF_ENTRY_add
        extern "C" __global__ void add(Args args) {
            args.target[threadIdx.x] = args.source[threadIdx.x] + number<PGF_PLANES, PGF_SHAPE>();
        }
        #endif
        """;

    private const string Ptx = """
        .version 7.0
        .target sm_75
        .address_size 64
        .visible .entry add(.param .align 8 .b8 args[16])
        {
            .reg .b32 %r<2>;
            .reg .b64 %rd<3>;
            mov.u32 %r0, %tid.x;
            mul.wide.u32 %rd0, %r0, 4;
            ld.param.u64 %rd1, [args];
            ld.param.u64 %rd2, [args+8];
            add.s64 %rd1, %rd1, %rd0;
            add.s64 %rd2, %rd2, %rd0;
            ld.global.u32 %r1, [%rd2];
            add.s32 %r1, %r1, 1;
            st.global.u32 [%rd1], %r1;
            ret;
        }
        """;

    public static KernelKey Key { get; } = new("probe", "add", JetKind.Dual, new KernelShape(3, 4, 5, Backwards: 6));

    /// <summary>The probe's files, with one piece of their text replaced.</summary>
    public static KernelSources Sources(string text = "\0", string replacement = "")
    {
        Dictionary<string, string> files = new()
        {
            ["digits.cuh"] = Header,
            ["probe.cu"] = Source,
            ["ptx/probe.dual.ptx"] = Ptx,
        };
        return new(files.Keys, path => Encoding.UTF8.GetBytes(files[path].Replace(text, replacement)));
    }

    public static CudaQueue Queue(this CudaBackend gpu) => (CudaQueue)gpu.CreateQueue(ElementType.Float32);

    public static void Add(this CudaQueue queue, nint target, nint source, int count) =>
        queue.Launch(Key, 1, count, new Args(target, source));

    /// <summary>The constant that the GPU's kernel adds.</summary>
    public static int Run(CudaBackend gpu)
    {
        using var queue = gpu.Queue();
        nint number = queue.Scratch(sizeof(int));
        queue.Clear(number, sizeof(int));
        queue.Add(number, number, 1);
        queue.Finish();
        byte[] result = new byte[sizeof(int)];
        gpu.Download(result, number);
        return BitConverter.ToInt32(result);
    }

    /// <summary>
    /// Sends the integers from zero up through the kernel, as a flow would, and returns what comes back.
    /// </summary>
    public static unsafe List<int> Stream(CudaBackend gpu, int tiles, int width = 8)
    {
        using var queue = gpu.Queue();
        using var staging = queue.CreateStaging(width * sizeof(int), width * sizeof(int));
        List<int> results = [];
        for (int tile = 0; tile < tiles + staging.Slots; tile++)
        {
            int slot = tile % staging.Slots;
            if (tile >= staging.Slots)
            {
                staging.Wait(slot);
                results.AddRange(new Span<int>((void*)staging.HostOutput(slot), width));
            }

            if (tile >= tiles)
                continue;
            for (int index = 0; index < width; index++)
                ((int*)staging.HostInput(slot))[index] = (tile * width) + index;
            staging.Upload(slot, width * sizeof(int));
            queue.Add(staging.DeviceOutput(slot), staging.DeviceInput(slot), width);
            staging.Download(slot, width * sizeof(int));
        }

        return results;
    }

    private readonly record struct Args(nint Target, nint Source);
}
