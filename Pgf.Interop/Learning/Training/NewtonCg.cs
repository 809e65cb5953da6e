using Pgf.Training;

namespace Pgf;

/// <summary>
/// A Hessian-free Newton step, for deep models. Conjugate gradients solve (B + λI)·p = −g from exact products
/// with the curvature B, a line search shortens p until the loss falls, and λ follows how well the fall was predicted.
/// </summary>
public sealed class NewtonCg : Optimizer
{
    /// <summary>Armijo's condition: the share of the slope's promise that a step must keep.</summary>
    private const double SufficientFall = 1e-4;
    private const int MostHalvings = 12;

    /// <summary>Within these bounds, λ can come back from either in a few dozen steps.</summary>
    private const double LeastDamping = 1e-12, MostDamping = 1e12;

    /// <summary>Whether B is the full Hessian. By default it is the Gauss-Newton matrix.</summary>
    public bool FullHessian { get; init; }

    /// <summary>The first step's λ: 0.1 by default.</summary>
    public double Damping { get; init => field = Require(value, value > 0, "damping", "above 0"); } = 0.1;

    /// <summary>The most products with B in a step: 20 by default.</summary>
    public int Iterations { get; init => field = Require(value, value > 0, "number of iterations", "1 or more"); } = 20;

    /// <summary>The residual, relative to the gradient, at which they stop sooner: 0.01 by default.</summary>
    public double Tolerance
    {
        get;
        init => field = Require(value, value is >= 0 and < 1, "tolerance", "at least 0, and less than 1");
    } = 0.01;

    internal override IEnumerable<(string Name, object Value)> Settings =>
    [
        ("optimizer", "newton-cg"), ("full Hessian", FullHessian), ("damping", Damping), ("iterations", Iterations),
        ("tolerance", Tolerance),
    ];

    internal override TrainingStep Step(TrainingState state, StepObjective objective)
    {
        double[] weights = state.Weights, damping = state.Vector("damping", length: 1, initial: Damping);
        var (loss, gradient) = objective.Gradient(weights);
        double[] direction = Solve(v => objective.Curvature(weights, v, FullHessian), gradient, damping[0]);
        double slope = Vectors.Dot(gradient, direction), share = 1;
        double FallAt(double length) => loss - LossOrInfinity(objective, Vectors.Add(weights, length, direction));

        // An iterate of conjugate gradients lowers the damped quadratic by −slope / 2.
        double fall = FallAt(1), agreement = fall / (-slope / 2);
        for (int halvings = 0; share > 0 && fall < -SufficientFall * share * slope; halvings++)
            (share, fall) = halvings < MostHalvings ? (share / 2, FallAt(share / 2)) : (0, 0);

        Vectors.Add(weights, share, direction).CopyTo(weights, 0);
        double change = share < 1 ? 4 : agreement < 0.25 ? 1.5 : agreement > 0.75 ? 1 / 1.5 : 1;
        damping[0] = Math.Clamp(damping[0] * change, LeastDamping, MostDamping);
        return new(loss, Vectors.Norm(gradient), share);
    }

    private static double LossOrInfinity(StepObjective objective, double[] weights)
    {
        try
        {
            return objective.Value(weights);
        }
        catch (NonFiniteException)
        {
            return double.PositiveInfinity;
        }
    }

    private double[] Solve(Func<double[], double[]> curvature, double[] gradient, double damping)
    {
        double[] solution = new double[gradient.Length], residual = Vectors.Add(solution, -1, gradient);
        double[] search = residual;
        double square = Vectors.Dot(residual, residual), enough = Tolerance * Tolerance * square;
        for (int iteration = 0; iteration < Iterations && square > enough; iteration++)
        {
            // The product is of a unit vector, so that a small residual does not underflow the model's precision.
            double norm = Vectors.Norm(search);
            double[] unit = [.. search.Select(element => element / norm)];
            double[] product = Vectors.Add(curvature(unit), damping, unit);
            double bend = Vectors.Dot(unit, product);

            // Along this direction the quadratic has no minimum. What has been found so far still leads downhill.
            if (bend <= 0)
                return iteration > 0 ? solution : Vectors.Add(solution, 1 / (damping - bend), residual);
            double length = square / (norm * bend), previous = square;
            solution = Vectors.Add(solution, length, unit);
            residual = Vectors.Add(residual, -length, product);
            square = Vectors.Dot(residual, residual);
            search = Vectors.Add(residual, square / previous, search);
        }

        return solution;
    }
}
