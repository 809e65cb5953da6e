using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// A complex decay over some steps, exp(A·ΣΔ), as pairs of float32. An error in its phase is the same in every chunk
/// and never decays: for 1e-5 after a million steps it must be below 1e-10. So it is worked out in float64.
/// </summary>
internal readonly unsafe struct Rotation<TLanes>(Pair<TLanes> re, Pair<TLanes> im)
    where TLanes : unmanaged, ILanes<TLanes>
{
    private readonly Pair<TLanes> _re = re;
    private readonly Pair<TLanes> _im = im;

    /// <summary>
    /// Whether the lanes are float32. In float64 the plain loop stays within 1e-10, and nothing is carried.
    /// </summary>
    public static bool IsNeeded => TLanes.ElementSize == sizeof(float);

    public Complex<Real<TLanes>, TLanes> Rounded
    {
        [MethodImpl(Jit.Inline)]
        get => new(Real<TLanes>.Constant(_re.High), Real<TLanes>.Constant(_im.High));
    }

    [MethodImpl(Jit.Loop)]
    public static void Find<TJet>(Complex<TJet, TLanes>* rate, Step<TJet>* steps, int length, Rotation<TLanes>* result)
        where TJet : unmanaged, IJet<TJet, TLanes>
    {
        for (int lane = 0; lane < TLanes.Count; lane += Vector256<double>.Count)
        {
            var duration = Vector256<double>.Zero;
            for (int t = 0; t < length; t++)
                duration += Widen((float*)&steps[t].Delta + lane);
            var size = Vector256.Exp(duration * Widen((float*)&rate->Re + lane));
            var (sine, cosine) = Vector256.SinCos(duration * Widen((float*)&rate->Im + lane));
            Split(size * cosine, (float*)&result->_re.High + lane, (float*)&result->_re.Low + lane);
            Split(size * sine, (float*)&result->_im.High + lane, (float*)&result->_im.Low + lane);
        }
    }

    [MethodImpl(Jit.Inline)]
    public Rotation<TLanes> Conjugate() => new(_re, -_im);

    /// <summary>state ← this·state + addend, plane by plane, where the state is a pair with its remainder.</summary>
    [MethodImpl(Jit.Loop)]
    public void Apply(TLanes* state, TLanes* remainder, TLanes* addend, int planes)
    {
        Pair<TLanes> along = _re, across = _im;
        for (int re = 0, im = planes; re < planes; re++, im++)
        {
            Pair<TLanes> x = new(state[re], remainder[re]), y = new(state[im], remainder[im]);
            Pair<TLanes>.Fma(along, x, Pair<TLanes>.Fma(-across, y, new(addend[re]))).Keep(state + re, remainder + re);
            Pair<TLanes>.Fma(along, y, Pair<TLanes>.Fma(across, x, new(addend[im]))).Keep(state + im, remainder + im);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static Vector256<double> Widen(float* source) =>
        Vector256.WidenLower(Vector128.Load(source).ToVector256Unsafe());

    [MethodImpl(Jit.Inline)]
    private static void Split(Vector256<double> x, float* high, float* low)
    {
        // Below this the low half would be subnormal, and slow.
        x = Vector256.AndNot(x, Vector256.LessThan(Vector256.Abs(x), Vector256.Create(1e-30)));
        Vector256.Narrow(x, x).GetLower().Store(high);
        x -= Widen(high);
        Vector256.Narrow(x, x).GetLower().Store(low);
    }
}
