using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

// One step of one state, and its adjoint.
internal unsafe partial struct Recurrence<TJet, TLanes>
{
    /// <summary>What a loop holds of a state. The JIT keeps what that loop uses, and drops the rest.</summary>
    private struct Running
    {
        /// <summary>The state, or its cotangent.</summary>
        public TJet H;

        /// <summary>The same from a start at zero, for an exact carry.</summary>
        public TJet Local;

        private TJet _rate;
        private TJet _inverseRate;
        private TJet _dRate;

        /// <summary>The cotangent of log(1/A) in a long step's gain.</summary>
        private TJet _dLogInverse;

        [MethodImpl(Jit.Inline)]
        public void Begin<TTransition>(TJet* rate, TJet* start)
            where TTransition : struct, ITransition
        {
            _rate = *rate;
            H = *start;
            if (typeof(TTransition) == typeof(LongStep) || TTransition.IsHeld)
                _inverseRate = Functions.Reciprocal.At(TJet.Value(_rate)).Of(_rate);
        }

        [MethodImpl(Jit.Inline)]
        public void Advance<TTransition, TExact, TTraced, TFixed>(
            TJet delta, TJet drive, TLanes exponential, Trace<TJet>* trace)
            where TTransition : struct, ITransition
            where TExact : struct, ISwitch
            where TTraced : struct, ISwitch
            where TFixed : struct, ISwitch
        {
            var x = Times<TFixed>(delta, _rate);
            var decay = TJet.Chain(x, exponential, exponential, exponential);
            if (typeof(TTransition) != typeof(EulerStep))
            {
                var slope = typeof(TTraced) == typeof(On) ? &trace->GainSlope : null;
                var gain = typeof(TTransition) == typeof(LongStep)
                    ? Times<TFixed>(decay - TJet.Constant(TLanes.Splat(1)), _inverseRate)
                    : TTransition.Gain<TJet, TLanes, TTraced>(delta, x, decay, _inverseRate, slope);
                drive *= gain;
                if (typeof(TTraced) == typeof(On))
                    trace->Gain = gain;
            }

            H = TJet.Fma(decay, H, drive);
            if (typeof(TExact) == typeof(On))
                Local = TJet.Fma(decay, Local, drive);
            if (typeof(TTraced) == typeof(On))
            {
                trace->State = H;
                trace->Decay = decay;
            }
        }

        [MethodImpl(Jit.Inline)]
        public void Retreat<TTransition, TExact>(
            TJet* delta,
            TJet input,
            TJet dy,
            byte* lane,
            Trace<TJet>* trace,
            Coupling<TJet>* dCoupling,
            ref TJet dInput,
            ref TJet dDelta)
            where TTransition : struct, ITransition
            where TExact : struct, ISwitch
        {
            TJet b = TJet.Broadcast(lane), c = TJet.Broadcast(lane + sizeof(TJet));
            dCoupling->C = TJet.Fma(dy, trace->State, dCoupling->C);
            var dh = TJet.Fma(c, dy, H);
            H = trace->Decay * dh;
            if (typeof(TExact) == typeof(On))
                Local = trace->Decay * TJet.Fma(c, dy, Local);

            var dDrive = typeof(TTransition) == typeof(EulerStep) ? dh : trace->Gain * dh;
            dCoupling->B = TJet.Fma(input, dDrive, dCoupling->B);
            dInput = TJet.Fma(b, dDrive, dInput);

            TJet dx;
            if (typeof(TTransition) == typeof(EulerStep))
            {
                dx = H * trace[-1].State;
            }
            else if (typeof(TTransition) == typeof(LongStep))
            {
                // The step is h = eˣ·(h + w/A) − w/A.
                var w = input * b;
                _dLogInverse = TJet.Fma(w, dDrive, _dLogInverse);
                dx = H * TJet.Fma(w, _inverseRate, trace[-1].State);
            }
            else
            {
                var dGain = input * b * dh;
                dx = H * trace[-1].State;
                if (TTransition.IsHeld)
                {
                    dDelta = TJet.Fma(dGain, trace->Decay, dDelta);
                    _dRate = TJet.Fma(dGain, trace->GainSlope, _dRate);
                }
                else
                {
                    dx = TJet.Fma(dGain, trace->GainSlope, dx);
                }
            }

            dDelta = TJet.Fma(dx, _rate, dDelta);
            _dRate = TJet.Fma(dx, *delta, _dRate);
        }

        [MethodImpl(Jit.Inline)]
        public readonly TJet RateCotangent<TTransition>()
            where TTransition : struct, ITransition =>
            typeof(TTransition) == typeof(LongStep) ? _dRate - (_dLogInverse * _inverseRate) : _dRate;

        [MethodImpl(Jit.Inline)]
        private static TJet Times<TFixed>(TJet x, TJet factor)
            where TFixed : struct, ISwitch =>
            typeof(TFixed) == typeof(On) ? TJet.Scale(x, TJet.Value(factor)) : x * factor;
    }
}
