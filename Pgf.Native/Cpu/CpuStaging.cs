namespace Pgf.Native.Cpu;

/// <summary>Staging where host and device are one: a single slot, and nothing to copy or wait for.</summary>
internal sealed class CpuStaging(long inputBytes, long outputBytes) : Staging
{
    private readonly HostBuffer _input = new(inputBytes);
    private readonly HostBuffer _output = new(outputBytes);

    public override int Slots => 1;

    public override nint HostInput(int slot) => _input.Address;

    public override nint DeviceInput(int slot) => _input.Address;

    public override nint DeviceOutput(int slot) => _output.Address;

    public override nint HostOutput(int slot) => _output.Address;

    public override void Upload(int slot, long bytes)
    {
    }

    public override void Download(int slot, long bytes)
    {
    }

    public override void Wait(int slot)
    {
    }

    public override void Dispose()
    {
        _input.Dispose();
        _output.Dispose();
    }
}
