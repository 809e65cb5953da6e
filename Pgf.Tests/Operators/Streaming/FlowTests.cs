using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Streaming;

public sealed class FlowTests
{
    private const int Width = 24;

    [Test]
    public void Push_allocates_nothing_once_warm([EveryDevice] TestDevice device, [Values] bool pgfLayer)
    {
        using var model = Model.FromWeights(
            pgfLayer
                ? new InitialWeights(1).PgfLayer(Width, 4)
                : new InitialWeights(1).LanguageModel(Width, Width, 2, 4), device.Device);
        float[] u = new Random(1).Noise(400, Width).ToArray<float>(), y = new float[u.Length], dy = new float[u.Length];
        using var flow = model.StartJvp(options: new CallOptions { TileSteps = 64 });
        void PushAll()
        {
            for (int steps = 400; steps > 0; steps /= 7)
            {
                flow.Push(
                    u.AsSpan(0, steps * Width),
                    u.AsSpan(0, steps * Width),
                    y.AsSpan(0, steps * Width),
                    dy.AsSpan(0, steps * Width));
            }
        }

        PushAll();
        PushAll();

        Allocated(PushAll).Should().Be(0);
        dy.Should().NotContain(0f);
    }

    [Test]
    public void Pushing_tensors_allocates_nothing_either([EveryDevice] TestDevice device)
    {
        var piece = new Random(2).Selective(2, 40, 5, 3);
        using var flow = new SelectiveScan(device.Device).StartJvp(new() { A = piece.A });
        piece.Put("A", null);
        var v = new SelectiveInputs { U = piece.U };
        Outputs value = new() { Y = Constant(0, 2, 40, 5) }, tangent = new() { Y = Constant(0, 2, 40, 5) };
        flow.Push(piece, v, value, tangent);

        Allocated(() => flow.Push(piece, v, value, tangent)).Should().Be(0);
        tangent.ShouldMatch(value, 1e-6);
    }

    [Test]
    public void A_push_gives_the_final_state_if_asked([EveryDevice] TestDevice device)
    {
        var x = new Random(3).Selective(2, 40, 5, 3);
        var scan = new SelectiveScan(device.Device);
        var outputs = new Outputs { H = Constant(0, 2, 5, 3) };

        using var flow = scan.StartRun(new() { A = x.A });
        flow.Push(TensorSet.Of(x.Where(pair => pair.Key != "A")), outputs);

        Error(outputs.H, scan.Run(x).H).Should().BeLessThan(1e-6);
    }

    [Test]
    public async Task An_async_stream_in_pieces_shorter_than_the_opening_equals_the_whole(
        [EveryDevice] TestDevice device, [Values(2, 50)] int length)
    {
        var random = new Random(4);
        using var layer = Model.FromWeights(new InitialWeights(4).PgfLayer(5, 4, window: 3), device.Device);
        TensorData u = random.Noise(1, length, 5), du = random.Noise(1, length, 5);
        var source = new[] { (0, 1), (1, 1), (2, length - 2) }.Select(
            piece => (u.Steps(piece.Item1, piece.Item2), du.Steps(piece.Item1, piece.Item2)));
        var tangents = new List<double>();

        await foreach (var tile in layer.JvpAsync(source.ToAsyncEnumerable()))
            tangents.AddRange(tile.Tangent.ToArray<double>());

        Error(tangents, layer.Jvp(u, du).Tangent.ToArray<double>()).Should().BeLessThan(1e-6);
    }

    [Test]
    public async Task An_endless_stream_reports_progress_and_stops_when_cancelled([EveryDevice] TestDevice device)
    {
        using var block = Model.FromWeights(new InitialWeights(5).MambaBlock(6, 4), device.Device);
        using var cancellation = new CancellationTokenSource();
        var reports = new List<StepProgress>();
        var endless = Enumerable.Repeat(new ModelInputs { U = new Random(5).Noise(20, 6) }, int.MaxValue)
            .ToAsyncEnumerable();
        var options = new CallOptions { Progress = new Watcher(reports.Add) };

        var consume = async () =>
        {
            await foreach (var _ in block.RunAsync(endless, options: options).WithCancellation(cancellation.Token))
                await (reports.Count == 3 ? cancellation.CancelAsync() : Task.CompletedTask);
        };

        await consume.Should().ThrowAsync<OperationCanceledException>();
        reports.Should().Equal(new(20, null), new(40, null), new StepProgress(60, null));
    }

    [Test]
    public void Eight_threads_with_a_flow_each_get_the_single_threaded_results([EveryDevice] TestDevice device)
    {
        using var model = Model.FromWeights(new InitialWeights(6).LanguageModel(7, 16, 2, 4), device.Device);
        float[] Tangents(int seed)
        {
            float[] u = new Random(seed).Noise(150, 16).ToArray<float>(), dy = new float[150 * 7];
            using var flow = model.StartJvp();
            for (int start = 0; start < 150; start += 50)
                flow.Push(u.AsSpan(start * 16, 50 * 16), u.AsSpan(0, 50 * 16), [], dy.AsSpan(start * 7, 50 * 7));
            return dy;
        }

        var tasks = Enumerable.Range(0, 8).Select(
            seed => Task.Factory.StartNew(() => Tangents(seed), TaskCreationOptions.LongRunning)).ToArray();

        float[][] together = [.. tasks.Select(task => task.Result)];
        for (int seed = 0; seed < 8; seed++)
            together[seed].Should().Equal(Tangents(seed)).And.NotContain(0f);
    }

    [Test]
    [NonParallelizable]
    public void Memory_and_handles_stay_level_over_10000_flows()
    {
        using var model = Model.FromWeights(new InitialWeights(7).MambaBlock(8, 4), TestDevice.Cpu);
        float[] u = new Random(7).Noise(64, 8).ToArray<float>(), y = new float[u.Length];
        (long Native, long Managed, int Handles) After(int flows)
        {
            for (int index = 0; index < flows; index++)
            {
                using var flow = model.StartJvp();
                flow.Push(u, u, y, []);
            }

            using var process = System.Diagnostics.Process.GetCurrentProcess();
            return (Native.Cpu.HostBuffer.Live, GC.GetTotalMemory(forceFullCollection: true), process.HandleCount);
        }

        var (warm, later) = (After(100), After(10_000));

        later.Native.Should().BeLessThanOrEqualTo(warm.Native);
        later.Managed.Should().BeLessThan(warm.Managed + 500_000);
        later.Handles.Should().BeLessThan(warm.Handles + 10);
    }

    [Test]
    public void A_flow_outlives_its_disposed_model()
    {
        var model = Model.Load(ReferenceCase.Named("mamba").Operator, TestDevice.Cpu);
        int[] ids = [1, 2, 3, 4];
        float[] expected = model.Run(TensorData.From(ids, 4)).ToArray<float>(), y = new float[28];
        using var flow = model.StartRun();
        flow.Push(ids.AsSpan(0, 2), y.AsSpan(0, 14));

        model.Dispose();
        flow.Push(ids.AsSpan(2), y.AsSpan(14));

        Error(TensorData.From(y, 28), TensorData.From(expected, 28)).Should().BeLessThan(1e-6);
        model.Invoking(it => it.Run(TensorData.From(ids, 4))).Should().Throw<ObjectDisposedException>();
    }

    [Test]
    public void A_piece_of_the_wrong_size_is_refused_and_the_flow_goes_on()
    {
        using var layer = Model.FromWeights(new InitialWeights(8).PgfLayer(5, 4, window: 3), TestDevice.Cpu);
        using var flow = layer.StartRun();

        flow.Invoking(it => it.Push(new float[10], new float[10]))
            .Should().Throw<InputException>().WithMessage("*at least 3 steps*");
        flow.Invoking(it => it.Push(new float[16], new float[16]))
            .Should().Throw<InputException>().WithMessage("u has 16 numbers*steps of 5*");
        flow.Invoking(it => it.Push(new float[15], new float[10]))
            .Should().Throw<InputException>().WithMessage("y has 10 numbers*");
        flow.Push(new float[15], new float[15]);

        flow.Steps.Should().Be(3);
    }

    [Test]
    public void A_non_finite_result_names_its_step_in_the_whole_stream([EveryDevice] TestDevice device)
    {
        using var block = Model.FromWeights(new InitialWeights(9).MambaBlock(6, 4), device.Device);
        float[] u = new float[60], y = new float[60];
        using var flow = block.StartRun(options: new CallOptions { TileSteps = 4 });
        flow.Push(u, y);
        u[(6 * 6) + 1] = float.NaN;

        flow.Invoking(it => it.Push(u, y)).Should().Throw<NonFiniteException>().Which.Step.Should().Be(16);
        flow.Invoking(it => it.Push(u, y)).Should().Throw<InvalidOperationException>();
    }

    private static long Allocated(Action action)
    {
        long before = GC.GetAllocatedBytesForCurrentThread();
        action();
        return GC.GetAllocatedBytesForCurrentThread() - before;
    }
}
