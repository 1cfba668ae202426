using System;
using System.Threading;
using System.Threading.Tasks;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>A request that awaits its answer.</summary>
    internal abstract class Call
    {
        public readonly PackWriter Writer = new PackWriter();
        public Request Request;
        public CancellationTokenRegistration Registration;

        /// <summary>It catches up with one connection, and goes when that does.</summary>
        public bool IsInternal;

        /// <summary>It is of no use later, so it is cancelled when there is no connection.</summary>
        public bool IsPerishable;

        /// <summary>On the present connection, and on any.</summary>
        public bool IsSent, WasEverSent;

        /// <summary>Since when it has had no connection.</summary>
        public double WaitingSince;

        public abstract void Complete(PackReader result);

        public abstract void Fail(Exception error);

        public abstract void Cancel();
    }

    internal sealed class Call<TWire, TResult> : Call
    {
        // Callers' continuations must not run on the thread that reads the socket.
        readonly TaskCompletionSource<TResult> source =
            new TaskCompletionSource<TResult>(TaskCreationOptions.RunContinuationsAsynchronously);
        readonly Func<TWire, TResult> take;

        /// <summary><paramref name="take"/> runs on the reading thread, in order with the events.</summary>
        public Call(Request<TWire> request, Func<TWire, TResult> take)
        {
            Request = request;
            this.take = take;
        }

        public Task<TResult> Task => source.Task;

        public override void Complete(PackReader result) =>
            source.TrySetResult(take(((Request<TWire>)Request).ReadResult(result)));

        public override void Fail(Exception error) => source.TrySetException(error);

        public override void Cancel() => source.TrySetCanceled();
    }
}
