using Pgf.Emulator.Control;
using Pgf.Native;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;
using Pgf.Native.Cuda.Driver;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Cuda;

/// <summary>What whole calls do to the GPU's streams and memory.</summary>
internal sealed class GpuCallTests : EmulatedGpuFixture
{
    private const int Steps = 40, Channels = 8, States = 4;

    private static readonly CallOptions FiveTiles = new() { TileSteps = Steps / 5 };

    private readonly List<DeviceBuffer> _buffers = [];

    [TearDown]
    public void FreeBuffers()
    {
        _buffers.ForEach(buffer => buffer.Dispose());
        _buffers.Clear();
    }

    [Test]
    public void One_tiles_upload_does_not_wait_for_the_previous_tiles_kernels()
    {
        using var device = OpenDevice();

        new SelectiveScan(device).Jvp(Inputs(1), Inputs(2), FiveTiles);

        var order = PtxEmulator.Order;
        var uploads = Array.FindAll(order, one => one is { Kind: OperationKind.Upload, Name: not "pageable" });
        var kernels = Array.FindAll(order, one => one.Kind == OperationKind.Kernel);
        uploads.Should().HaveCount(5);
        foreach (var (earlier, later) in uploads.Zip(uploads[1..]))
        {
            kernels.Where(kernel => kernel.Id > earlier.Id && kernel.Id < later.Id).Should().NotBeEmpty()
                .And.OnlyContain(kernel => order.WaitsFor(kernel, earlier) && !order.WaitsFor(later, kernel));
        }
    }

    [Test]
    public void Tensors_on_the_gpu_stay_there(
        [Values(1, 3)] int batch, [Values(Derivative.Jvp, Derivative.Grad)] Derivative call)
    {
        using var device = OpenDevice();
        var tensors = TensorSet.Of(Inputs(1, batch));
        tensors["tangent.u"] = Inputs(2, batch).U;
        tensors["grad.y"] = Inputs(3, batch).U;
        string[] names = ["y", call == Derivative.Jvp ? "tangent.y" : "grad.u"];
        var expected = new SelectiveScan(TestDevice.Cpu).Evaluate(call, tensors);
        var resident = tensors.ToDictionary(pair => pair.Key, pair => Place(device, pair.Value));
        var results = names.ToDictionary(name => name, _ => Place(device, Constant(0, batch, Steps, Channels)));
        PtxEmulator.Reset();

        new SelectiveScan(device).EvaluateInto(call, resident, results, FiveTiles);

        PtxEmulator.Order.Should().NotContain(one => one.Kind == OperationKind.Upload)
            .And.NotContain(one => one.Kind == OperationKind.Download && one.Bytes > 64, "only the NaN flags return");
        foreach (string name in names)
            Error(results[name], expected[name]).Should().BeLessThan(1e-6);
    }

    [Test]
    public void A_call_comes_after_the_work_in_the_callers_stream([Values] bool ownStream)
    {
        using var owner = Open();
        using var stream = new GpuStream(owner.Context, ownStream ? null : 0);
        using var device = OpenDevice(ownStream ? stream.DangerousGetHandle() : null);
        var inputs = Inputs(1);
        var expected = new SelectiveScan(TestDevice.Cpu).Run(inputs).Y;
        Place(device, inputs.U);
        inputs.U = Place(device, Constant(7, 1, Steps, Channels));

        // The emulator runs this copy only once something waits for it.
        stream.CopyRows(_buffers[1].Address, 0, _buffers[0].Address, 0, inputs.U.ByteCount, 1);
        var actual = new SelectiveScan(device).Run(inputs, FiveTiles).Y;

        Error(actual, expected).Should().BeLessThan(1e-6);
    }

    [Test]
    public unsafe void An_address_that_a_kernel_could_not_read_is_refused()
    {
        using var device = OpenDevice();
        using var other = Device.Cuda(0);
        using var buffer = device.Backend.Allocate(64);
        float host = 0;
        void Refuses(Device device, nint address, long count, string message) =>
            FluentActions.Invoking(() => TensorData.OnDevice(device, address, ElementType.Float32, count))
                .Should().Throw<InputException>().WithMessage(message);

        Refuses(device, 0, 1, "*cannot start at 0x0*");
        Refuses(device, buffer.Address + 2, 1, "*multiple of 4*");
        Refuses(device, (nint)(&host), 1, "*starts at*not memory of cuda:1*TensorData.From*");
        Refuses(device, buffer.Address, 17, "*float32 [17] tensor ends at*Check its shape*");
        Refuses(other, buffer.Address, 16, "*is memory of cuda:1, not of cuda:0*");
    }

    [Test]
    public void A_call_cancelled_with_tiles_in_flight_keeps_nothing(
        [Values(Derivative.Run, Derivative.Grad)] Derivative call)
    {
        using var device = OpenDevice();
        var tensors = Inputs(1);
        tensors["grad.y"] = tensors.U;
        new SelectiveScan(device).Evaluate(call, tensors, FiveTiles);
        var before = PtxEmulator.Live;
        using var cancellation = new CancellationTokenSource();
        var options = FiveTiles with { Cancellation = cancellation.Token, Progress = new Canceller(cancellation) };

        new SelectiveScan(device).Invoking(scan => scan.Evaluate(call, tensors, options))
            .Should().Throw<OperationCanceledException>();

        PtxEmulator.Live.Should().Be(before);
        PtxEmulator.LastError.Should().BeEmpty();
    }

    [TestCase(Setting.AllocationsLeft, "*is out of memory*")]
    [TestCase(Setting.LaunchesLeft, "*is lost*")]
    public void A_call_that_fails_at_any_point_says_why_and_keeps_nothing(Setting setting, string message)
    {
        using var device = OpenDevice();
        var (scan, tensors) = (new SelectiveScan(device), Inputs(1));
        var twoTiles = new CallOptions { TileSteps = Steps / 2 };
        tensors["grad.y"] = tensors.U;
        scan.Evaluate(Derivative.Grad, tensors, twoTiles);
        var before = PtxEmulator.Live;
        long points = setting == Setting.AllocationsLeft
            ? PtxEmulator.Totals.Allocations
            : PtxEmulator.Counters.Values.Sum(kernel => kernel.Launches);

        points.Should().BeGreaterThan(3);
        for (long left = 0; left < points; left++)
        {
            using (PtxEmulator.With(setting, left))
            {
                scan.Invoking(_ => scan.Evaluate(Derivative.Grad, tensors, twoTiles))
                    .Should().Throw<DeviceException>().WithMessage(message);
            }

            PtxEmulator.Live.Should().Be(before);
            PtxEmulator.Recover();
        }
    }

    [Test]
    public void Where_pinned_memory_is_scarce_the_default_tile_shrinks_to_fit_it()
    {
        using var device = new Device(Open(TestGpu.Options(compiled: false, ScanForm.Auto) with { TileBytes = null }));
        var inputs = new TensorSet { ["a"] = Constant(0.5f, 1, 8192, 256), ["b"] = Constant(1, 1, 8192, 256) };
        Set(Setting.PinnedBytes, PtxEmulator.Live.PinnedBytes + (20 << 20));

        var results = new LinearScan(device).Evaluate(Derivative.Run, inputs);

        results["y"].AsSpan<float>()[^1].Should().BeApproximately(2, 1e-6f);
        PtxEmulator.Order.Should().NotContain(one => one.Name == "pageable" && one.Bytes > 1 << 20);
    }

    [Test]
    public void A_token_on_the_gpu_that_is_outside_the_vocabulary_is_reported_and_the_gpu_goes_on()
    {
        using var device = OpenDevice();
        using var model = Model.Load(ReferenceCase.Named("falcon-mamba").Operator, device);
        ModelInputs Tokens(int last) => new() { InputIds = Place(device, TensorData.From([1, 2, last], 1, 3)) };

        model.Invoking(_ => model.Run(Tokens(int.MaxValue)))
            .Should().Throw<NonFiniteException>().WithMessage("*step 2*");

        model.Run(Tokens(3)).Y.ToArray<float>().Should().OnlyContain(logit => float.IsFinite(logit));
    }

    [Test]
    public void A_flow_of_the_same_shapes_as_the_last_takes_no_memory_from_the_driver()
    {
        using var device = new Device(Open(Options with { Sources = KernelSources.Embedded, TileBytes = 1 << 20 }));
        var (piece, scan) = (Inputs(1), new SelectiveScan(device));
        var weights = new SelectiveInputs { A = piece.A };
        piece.Put("A", null);
        (LiveResources, long) Flow()
        {
            using (var flow = scan.StartJvp(weights))
                flow.Push(piece, piece, new Outputs(), new Outputs());
            return (PtxEmulator.Live, PtxEmulator.Totals.Allocations);
        }

        var first = Flow();

        Enumerable.Range(0, 20).Select(_ => Flow()).Should().AllBeEquivalentTo(first);
    }

    private static SelectiveInputs Inputs(int seed, int batch = 1)
    {
        var random = new Random(seed);
        return new SelectiveInputs
        {
            U = random.Noise(batch, Steps, Channels),
            Delta = random.Uniform(0.01, 0.3, batch, Steps, Channels),
            A = random.Uniform(-4, -0.1, Channels, States),
            B = random.Noise(batch, Steps, States),
            C = random.Noise(batch, Steps, States),
        };
    }

    private Device OpenDevice(nint? stream = null) =>
        new(new CudaBackend(Index, Options with { Sources = KernelSources.Embedded, PoolBytes = 0, Stream = stream }));

    private TensorData Place(Device device, TensorData tensor)
    {
        _buffers.Add(device.Backend.Allocate(tensor.ByteCount));
        byte[] bytes = new byte[tensor.ByteCount];
        tensor.Store.Read(0, bytes);
        device.Backend.Upload(_buffers[^1].Address, bytes);
        return TensorData.OnDevice(device, _buffers[^1].Address, tensor.ElementType, tensor.Shape);
    }

    private sealed class Canceller(CancellationTokenSource cancellation) : IProgress<StepProgress>
    {
        public void Report(StepProgress value)
        {
            if (value.Done > value.Total / 2)
                cancellation.Cancel();
        }
    }
}
