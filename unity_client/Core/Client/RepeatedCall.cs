using System;
using System.Threading;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>A request that is made every frame, one at a time, and so leaves no garbage.</summary>
    internal sealed class RepeatedCall : Call
    {
        readonly object gate = new object();
        readonly Action<PackReader> take;
        bool isPending, isAnswered;
        Exception failure;

        /// <summary><paramref name="take"/> runs on the reading thread, and may be null.</summary>
        public RepeatedCall(Request request, Action<PackReader> take)
        {
            Request = request;
            IsPerishable = true;
            this.take = take;
        }

        public bool IsPending
        {
            get { lock (gate) return isPending; }
        }

        public void Send(Outbox outbox)
        {
            lock (gate)
            {
                isPending = true;
                isAnswered = IsSent = WasEverSent = false;
            }
            outbox.Add(this);
        }

        /// <summary>Whether the last one sent has been answered in time. Throws its error, once.</summary>
        public bool Wait(double seconds)
        {
            lock (gate)
            {
                double deadline = TcpPipe.Now + seconds;
                for (double left = seconds; isPending && left > 0; left = deadline - TcpPipe.Now)
                    Monitor.Wait(gate, (int)Math.Min(Math.Ceiling(1000 * left), int.MaxValue));
                Exception error = failure;
                failure = null;
                if (error != null) throw error;
                return isAnswered;
            }
        }

        public override void Complete(PackReader result)
        {
            take?.Invoke(result);
            End(true, null);
        }

        public override void Fail(Exception error) => End(false, error);

        public override void Cancel() => End(false, null);

        void End(bool answered, Exception error)
        {
            lock (gate)
            {
                isPending = false;
                isAnswered = answered;
                failure = error;
                Monitor.Pulse(gate);
            }
        }
    }
}
