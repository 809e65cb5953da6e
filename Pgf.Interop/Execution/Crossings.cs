using Pgf.Files;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>
/// The crossings between a schedule's passes. Each is made when its pass first runs: in device memory while the budget
/// lasts, and then in a scratch file of its own. Whoever releases one has waited for the kernels that use it.
/// </summary>
internal sealed class Crossings(KernelSchedule schedule, CallOptions options) : IDisposable
{
    /// <summary>The default budget, in tiles. It keeps a batch of short windows off the disk.</summary>
    private const int DefaultTiles = 8;

    private readonly Dictionary<int, Room> _rooms = [];

    /// <summary>What a pass hands to the next, or null if there is no such pair.</summary>
    public Crossing? this[int pass]
    {
        get
        {
            if (pass < 0 || pass >= schedule.Passes.Length - 1)
                return null;
            var room = _rooms[pass] = _rooms.GetValueOrDefault(pass) ?? new Room();
            return room.Crossing ??=
                new(schedule, schedule.Passes[pass], schedule.Graph.Length, bytes => Spill(room, bytes));
        }
    }

    /// <inheritdoc cref="Crossing.KeepValues"/>
    public void KeepValuesOf(int pass) => _rooms.GetValueOrDefault(pass)?.Crossing?.KeepValues();

    public void Release(int pass)
    {
        if (!_rooms.Remove(pass, out var room))
            return;
        room.Crossing?.Dispose();
        room.File?.Dispose();
    }

    public void Dispose() => _rooms.Keys.ToList().ForEach(Release);

    private SliceStore? Spill(Room room, long bytes)
    {
        long budget = options.MemoryBudget ?? (DefaultTiles * schedule.Backend.TileBytes);
        if (bytes <= budget - _rooms.Values.Sum(other => other.MemoryBytes))
        {
            room.MemoryBytes += bytes;
            return null;
        }

        room.File ??= DiskFile.CreateScratch(options.TemporaryFolder);
        room.FileBytes += bytes;
        return new SliceStore(room.File, room.FileBytes - bytes, bytes);
    }

    private sealed class Room
    {
        public Crossing? Crossing { get; set; }

        public DiskFile? File { get; set; }

        public long MemoryBytes { get; set; }

        public long FileBytes { get; set; }
    }
}
