using System;
using System.Collections.Generic;
using System.Threading;
using System.Threading.Tasks;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>The unanswered requests, in order, and the credit owed. It outlives connections. Thread-safe.</summary>
    internal sealed class Outbox
    {
        public const long HelloId = 1;

        readonly object gate = new object();
        readonly List<Call> calls = new List<Call>();
        readonly PackWriter creditWriter = new PackWriter();
        readonly Credit credit = new Credit();
        long lastId = HelloId;
        int owedCredit, inFlight, serverMinor;
        Limits limits; // null while there is no connection
        SimException refusal;
        bool closed;

        public Task<TResult> Ask<TWire, TResult>(
            Request<TWire> request, Func<TWire, TResult> take, CancellationToken cancel)
        {
            if (cancel.IsCancellationRequested) return Task.FromCanceled<TResult>(cancel);
            var call = new Call<TWire, TResult>(request, take);
            Add(call);
            if (cancel.CanBeCanceled)
            {
                call.Registration = cancel.Register(() => Withdraw(call));
                call.Task.ContinueWith(_ => call.Registration.Dispose(), TaskScheduler.Default);
            }
            return call.Task;
        }

        /// <summary>Goes ahead of the user's requests, and is not sent again on a later connection.</summary>
        public void AddInternal<TWire>(Request<TWire> request, Action<TWire> take) =>
            Add(new Call<TWire, bool>(request, result => { take(result); return true; }) { IsInternal = true });

        public void Add(Call call)
        {
            call.Request.Id = Interlocked.Increment(ref lastId);
            call.Writer.Clear();
            Codec.Write(call.Writer, call.Request);
            call.WaitingSince = TcpPipe.Now;
            lock (gate)
            {
                if (closed || (call.IsPerishable && limits == null)) call.Cancel();
                else if (refusal != null && !call.IsInternal) call.Fail(refusal);
                else if (call.IsInternal) calls.Insert(calls.FindLastIndex(c => c.IsInternal) + 1, call);
                else calls.Add(call);
                Monitor.Pulse(gate);
            }
        }

        /// <summary>Once the server may have a request, only its answer tells whether it stopped in time.</summary>
        void Withdraw(Call call)
        {
            lock (gate)
            {
                if (!calls.Contains(call)) return;
                if (call.WasEverSent)
                    Ask(new Cancel { Request = call.Request.Id }, result => result, CancellationToken.None);
                else Take(call.Request.Id).Cancel();
            }
        }

        public void Grant(int frames)
        {
            lock (gate)
            {
                owedCredit += frames;
                Monitor.Pulse(gate);
            }
        }

        /// <summary>Removes the call that an answer is for. Null if there is none.</summary>
        public Call Take(long id)
        {
            lock (gate)
            {
                int index = 0;
                while (index < calls.Count && calls[index].Request.Id != id) index++;
                if (index == calls.Count) return null;
                Call call = calls[index];
                calls.RemoveAt(index);
                if (call.IsSent) inFlight--;
                Monitor.Pulse(gate);
                return call;
            }
        }

        /// <summary>Blocks until there is something to send. False when the connection is over.</summary>
        public bool Next(out ArraySegment<byte> message)
        {
            lock (gate)
            {
                for (; limits != null; Monitor.Wait(gate))
                {
                    if (NextCredit(out message) || NextRequest(out message)) return true;
                }
                message = default(ArraySegment<byte>);
                return false;
            }
        }

        bool NextCredit(out ArraySegment<byte> message)
        {
            credit.Frames = Math.Min(owedCredit, limits.Credit);
            owedCredit = 0;
            creditWriter.Clear();
            if (credit.Frames > 0) Codec.Write(creditWriter, credit);
            message = creditWriter.Written;
            return credit.Frames > 0;
        }

        bool NextRequest(out ArraySegment<byte> message)
        {
            // One place is kept free, so that a full queue can still be cancelled.
            int window = Math.Max(1, limits.Pending - 1);
            for (int i = 0; i < calls.Count; i++)
            {
                Call call = calls[i];
                if (call.IsSent || inFlight >= (call.Request is Cancel ? limits.Pending : window)) continue;
                if (call.Writer.Written.Count > limits.MessageBytes)
                {
                    // The server might hang up on it, and then get it again after every reconnection.
                    calls.RemoveAt(i--);
                    call.Fail(new SimException(
                        "limit",
                        $"The request has {call.Writer.Written.Count} bytes; the server takes {limits.MessageBytes}."));
                    continue;
                }
                if (serverMinor < 1 && call.Request is Apply apply && UsesFieldsOf11(apply))
                {
                    calls.RemoveAt(i--);
                    call.Fail(new SimException(
                        "wrong_version", "The server's protocol 1.0 would ignore a field of this edit. Upgrade it."));
                    continue;
                }
                call.IsSent = call.WasEverSent = true;
                inFlight++;
                message = call.Writer.Written;
                return true;
            }
            message = default(ArraySegment<byte>);
            return false;
        }

        /// <summary>A 1.0 server refuses the requests and edits that it lacks, but not the fields.</summary>
        static bool UsesFieldsOf11(Apply apply) =>
            Array.Exists(apply.Add, UsesFieldsOf11) || Array.Exists(apply.Replace, each => UsesFieldsOf11(each?.Edit));

        static bool UsesFieldsOf11(Edit edit) => edit is KeyframeEdit key
            ? key.RelativeTo != null || key.Heading != null || key.Reverse || key.OffRoad || key.Contact != null
            : edit is VehicleEdit vehicle && (!vehicle.Reacts || vehicle.Heading != null || vehicle.OffRoad);

        public void Connected(Welcome welcome, bool restarted)
        {
            lock (gate)
            {
                if (closed) return;
                limits = welcome.Limits;
                serverMinor = welcome.Protocol[1];
                refusal = null;
                owedCredit = 0;
                // Even an unsent change is unsafe: the edit ids in it may now stand for other edits.
                if (restarted)
                {
                    FailWhere(call => call.Request.ChangesState, call => new SimException(
                        SimException.Restarted, "The server restarted." + Doubt(call)));
                }
            }
        }

        public void Disconnected()
        {
            lock (gate)
            {
                if (limits == null) return;
                limits = null;
                inFlight = 0;
                calls.FindAll(call => call.IsPerishable).ForEach(call => call.Cancel());
                calls.RemoveAll(call => call.IsInternal || call.IsPerishable);
                foreach (Call call in calls)
                {
                    call.IsSent = false;
                    call.WaitingSince = TcpPipe.Now;
                }
                Monitor.Pulse(gate);
            }
        }

        /// <summary>Fails every request, now and until the next connection or <see cref="Expire"/>.</summary>
        public void Refuse(SimException reason)
        {
            lock (gate)
            {
                refusal = reason;
                FailWhere(call => true, call => reason);
            }
        }

        public void Expire(double patienceSeconds, string problem)
        {
            lock (gate)
            {
                refusal = null;
                FailWhere(
                    call => TcpPipe.Now - call.WaitingSince >= patienceSeconds,
                    call => new SimException(SimException.NotConnected, problem + Doubt(call)));
            }
        }

        public void Close()
        {
            lock (gate)
            {
                closed = true;
                Disconnected();
                foreach (Call call in calls) call.Cancel();
                calls.Clear();
            }
        }

        void FailWhere(Predicate<Call> test, Func<Call, Exception> error)
        {
            foreach (Call call in calls.FindAll(test))
            {
                calls.Remove(call);
                call.Fail(error(call));
            }
        }

        static string Doubt(Call call) =>
            call.WasEverSent && call.Request.ChangesState ? " The request may or may not have been applied." : "";
    }
}
