namespace Pgf.Genomics;

/// <summary>An edited sequence that leaves its window's reference, and what it has added up so far.</summary>
/// <param name="index">The edit's place in the caller's list.</param>
/// <param name="edit">The edit.</param>
/// <param name="window">Its window.</param>
/// <param name="options">When it ends.</param>
internal sealed class Fork(int index, Edit edit, CausalWindow window, ScoreOptions options)
{
    /// <summary>A fork ends after so many bases, counted off from its edit, in which the effect is gone.</summary>
    public const int QuietBases = 3 * DnaFlow.Grid;

    private double _exact, _flank, _first, _second;
    private long _followed;
    private bool _hasMoved, _isGone;

    public int Index => index;

    public Edit Edit => edit;

    public CausalWindow Window => window;

    /// <summary>Where in the window it leaves the reference.</summary>
    public long Offset => window.GridBefore(edit.Start);

    public bool HasDerivatives => options.Derivatives && edit.IsSubstitution;

    /// <summary>The most bases that it follows.</summary>
    public long Reach => Math.Min(options.BasesAfter(edit), options.MaxReach);

    /// <summary>How many it may still follow.</summary>
    public long Remaining => _isGone ? 0 : Reach - _followed;

    /// <summary>Whether the bases now being counted off have all been below the threshold.</summary>
    public bool IsQuiet => !_hasMoved;

    public VariantScore Score => new()
    {
        Exact = _exact,
        Flank = _flank,
        FirstOrder = HasDerivatives ? _first : null,
        SecondOrder = HasDerivatives ? _first + (_second / 2) : null,
        BasesFollowed = _followed,
        CutShort = !_isGone && _followed < options.BasesAfter(edit),
    };

    private Edit Trimmed => field ??= edit.Trimmed();

    /// <summary>Counts a base's log-likelihood: for the edited sequence, or against it for the reference.</summary>
    public void Add(long place, double logLikelihood, bool isEdited)
    {
        double change = isEdited ? logLikelihood : -logLikelihood;
        _exact += change;
        _flank += Trimmed.Changes(place, isEdited) ? 0 : change;
    }

    public void AddDerivatives(double first, double second) => (_first, _second) = (_first + first, _second + second);

    /// <summary>Passes a base after the edit.</summary>
    public void Follow(bool hasMoved)
    {
        _hasMoved |= hasMoved;
        if (++_followed % QuietBases == 0)
            (_isGone, _hasMoved) = (!_hasMoved, false);
    }
}
