namespace Pgf;

/// <summary>How a head reads a sequence. Steps whose <c>attention_mask</c> is 0 take no part in a pool.</summary>
public enum Pooling
{
    /// <summary>Each step has its own output, <c>[b, L, width]</c>.</summary>
    None,

    /// <summary>The mean over the steps gives one output, <c>[b, width]</c>.</summary>
    Mean,

    /// <summary>The last step gives one output, <c>[b, width]</c>.</summary>
    Last,
}
