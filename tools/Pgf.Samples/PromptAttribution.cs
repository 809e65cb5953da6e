namespace Pgf.Samples;

/// <summary>Which tokens of a prompt move the logit of the likeliest next token, by integrated gradients.</summary>
internal static class PromptAttribution
{
    public static void Run(Device device, TextWriter output, string[] args) =>
        TextModel.With(device, args, "The cow by the door eats", (text, prompt) =>
        {
            using var flow = text.Model.StartRun();
            int next = text.Next(flow, prompt);

            var shares = text.Model.IntegratedGradients(TensorData.From(prompt, 1, prompt.Length), next);

            output.WriteLine($"The next token is '{text.Tokenizer.Decode([next])}'. Shares of its logit:");
            foreach (var (token, score) in prompt.Zip(shares.Scores))
                output.WriteLine($"{score,9:F3} '{text.Tokenizer.Decode([token])}'");
            output.WriteLine($"They add up to {shares.Change:F3} within {shares.CompletenessError:P1}.");
        });
}
