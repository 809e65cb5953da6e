using Pgf.Native;

namespace Pgf.Execution;

/// <summary>
/// A model's weights on its device. Each goes there at first use, and all calls and flows then share it.
/// </summary>
internal sealed class ResidentWeights(Backend backend) : IDisposable
{
    private readonly Dictionary<(TensorData, ElementType), DeviceArray> _arrays = [];
    private readonly Lock _lock = new();
    private (ResidentWeights Owner, HashSet<TensorData> Weights)? _borrowed;
    private int _users = 1;
    private bool _disposed;

    /// <summary>The files that the weights lie in, which are let go with them.</summary>
    public List<IDisposable> Sources { get; } = [];

    /// <summary>Uses another model's copies of some weights. That model must outlast this one.</summary>
    public void Borrow(ResidentWeights owner, IEnumerable<TensorData> weights) => _borrowed = (owner, [.. weights]);

    public nint Address(TensorData weight, ElementType type)
    {
        if (_borrowed is var (owner, weights) && weights.Contains(weight))
            return owner.Address(weight, type);
        lock (_lock)
        {
            if (!_arrays.TryGetValue((weight, type), out var array))
                _arrays[(weight, type)] = array = new DeviceArray(backend, weight, type);
            return array.Address;
        }
    }

    /// <summary>Follows weights that have changed in place. No queue may be reading them meanwhile.</summary>
    public void Refill()
    {
        lock (_lock)
        {
            foreach (var ((weight, type), array) in _arrays)
                array.Refill(backend, weight, type);
        }
    }

    /// <summary>Keeps the weights until <see cref="Release"/>, even if their model is disposed meanwhile.</summary>
    public void Retain()
    {
        lock (_lock)
        {
            _users += _disposed ? throw new ObjectDisposedException("Pgf.Model") : 1;
        }
    }

    public void Release()
    {
        lock (_lock)
        {
            if (--_users > 0)
                return;
            foreach (var array in _arrays.Values)
                array.Dispose();
            _arrays.Clear();
            Sources.ForEach(source => source.Dispose());
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            if (!_disposed)
                Release();
            _disposed = true;
        }
    }
}
