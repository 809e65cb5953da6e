namespace Pgf.Samples;

/// <summary>Which tokens of a prompt move the logit of the likeliest next token, by integrated gradients.</summary>
internal static class PromptAttribution
{
    public static void Run(Device device, TextWriter output, string[] args) =>
        TextModel.With(device, args, "The cow by the door eats", (text, prompt) =>
        {
            using var flow = text.Model.StartRun();
            int next = text.Next(flow, prompt);

            // The norms undo a change of scale, so a path from embeddings of zero would do all its work in its first
            // instant. This one starts from a prompt of as many tokens that say nothing.
            int blank = text.Tokenizer.Vocabulary.GetValueOrDefault(TextModel.EndOfText);
            var baseline = TensorData.From(Array.ConvertAll(prompt, _ => blank), 1, prompt.Length);
            var shares = text.Model.IntegratedGradients(
                TensorData.From(prompt, 1, prompt.Length), next, baseline: baseline);

            output.WriteLine($"The next token is '{text.Tokenizer.Decode([next])}'. Shares of its logit's rise:");
            foreach (var (token, score) in prompt.Zip(shares.Scores))
                output.WriteLine($"{score,9:F3} '{text.Tokenizer.Decode([token])}'");
            output.WriteLine($"They add up to {shares.Change:F3} within {shares.CompletenessError:P1}.");
        });
}
