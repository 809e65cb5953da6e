using Pgf.Emulator.Control;
using Pgf.Tests.Support;

namespace Pgf.Tests.Emulator;

internal sealed unsafe class StreamTests : EmulatorFixture
{
    private const int Blocking = 0, NonBlocking = 1;

    private static long Stream(int flags = NonBlocking) => Get("cuStreamCreate", flags);

    private static long Record(long stream)
    {
        var marker = Get("cuEventCreate", 0);
        Do("cuEventRecord", marker, stream);
        return marker;
    }

    private static int Read(long buffer, long stream)
    {
        var value = 0;
        Do("cuMemcpyDtoHAsync_v2", (long)&value, buffer, 4, stream);
        return value;
    }

    private static long Zeroed()
    {
        var buffer = Allocate(4);
        Do("cuMemsetD32_v2", buffer, 0, 1);
        Do("cuCtxSynchronize");
        PtxEmulator.Reset();
        return buffer;
    }

    [TestCase(true, 7)]
    [TestCase(false, 0)]
    public void A_stream_sees_the_work_of_another_only_through_an_event(bool waits, int expected)
    {
        var (buffer, writer, reader) = (Zeroed(), Stream(), Stream());
        Do("cuMemsetD32Async", buffer, 7, 1, writer);
        if (waits)
            Do("cuStreamWaitEvent", reader, Record(writer), 0);

        Read(buffer, reader).Should().Be(expected);
        var order = PtxEmulator.Order;
        order.WaitsFor(order[^1], order[0]).Should().Be(waits);
        (order[0].Kind, order[^1].Kind).Should().Be((OperationKind.Fill, OperationKind.Download));
    }

    [Test]
    public void A_buffer_overwritten_without_waiting_for_its_reader_gives_the_wrong_value()
    {
        var (input, output, upload, compute) = (Zeroed(), Zeroed(), Stream(), Stream());
        Do("cuMemcpyDtoDAsync_v2", output, input, 4, compute);
        Do("cuMemsetD32Async", input, 7, 1, upload);
        Do("cuStreamWaitEvent", compute, Record(upload), 0);

        Read(output, compute).Should().Be(7);
    }

    [TestCase(Blocking, 7)]
    [TestCase(NonBlocking, 0)]
    public void The_default_stream_orders_itself_only_with_blocking_streams(int flags, int expected)
    {
        var (first, second, stream) = (Zeroed(), Zeroed(), Stream(flags));
        Do("cuMemsetD32_v2", first, 7, 1);
        Read(first, stream).Should().Be(expected);

        Do("cuMemsetD32Async", second, 7, 1, stream);
        Read(second, 0).Should().Be(expected);
    }

    [TestCase(true, 2)]
    [TestCase(false, 1)]
    public void Only_a_pinned_source_is_read_after_the_call_returns(bool isPinned, int expected)
    {
        var (buffer, stream, host) = (Zeroed(), Stream(), isPinned ? Get("cuMemHostAlloc", 4, 0) : Pin(0));
        *(int*)host = 1;
        Do("cuMemcpyHtoDAsync_v2", buffer, host, 4, stream);
        *(int*)host = 2;

        Read(buffer, stream).Should().Be(expected);
    }

    [Test]
    public void A_download_to_pinned_memory_arrives_when_its_event_is_waited_for()
    {
        var (buffer, stream, host) = (Zeroed(), Stream(), Get("cuMemAllocHost_v2", 4));
        var start = Record(stream);
        Do("cuMemcpyDtoHAsync_v2", host, buffer, 4, stream);
        var (end, elapsed) = (Record(stream), Pin(0f));

        (Call("cuEventQuery", end), Call("cuEventElapsedTime", elapsed, start, end)).Should().Be((NotReady, NotReady));
        (*(int*)host).Should().Be(-1);
        Do("cuEventSynchronize", end);
        Do("cuEventElapsedTime", elapsed, start, end);
        (*(int*)host).Should().Be(0);
        (*(float*)elapsed).Should().BePositive();
    }

    [Test]
    public void A_copy_of_rows_leaves_the_bytes_between_them_unwritten()
    {
        var (buffer, copy) = (Allocate(24), Allocate(24));
        Do("cuMemcpy2D_v2", Pin(0L, 0, 1, Pin(1, 2, 3, 4), 0, 0, 8, 4, 0, 2, 0, buffer, 0, 12, 8, 2));
        Do("cuMemcpyDtoD_v2", copy, buffer, 24);

        Download<int>(copy, 6).Should().Equal(-1, 1, 2, -1, 3, 4);
    }

    [Test]
    public void Threads_that_share_a_context_each_get_their_own_results()
    {
        var function = Load(Kernel("ld.global.u32 %r0, [%out]; add.u32 %r0, %r0, 1; st.global.u32 [%out], %r0;"));
        var results = new int[16];
        Parallel.For(0, results.Length, index =>
        {
            Do("cuCtxPushCurrent_v2", Context);
            var (buffer, stream) = (Allocate(4), Stream());
            var argument = &buffer;
            Do("cuMemsetD32Async", buffer, index, 1, stream);
            for (var round = 0; round < 50; round++)
                Do("cuLaunchKernel", function, 1, 1, 1, 1, 1, 1, 0, stream, (long)&argument, 0);
            results[index] = Read(buffer, stream);
            Get("cuCtxPopCurrent_v2");
        });

        results.Should().Equal(Enumerable.Range(50, 16));
    }
}
