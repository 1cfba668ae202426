using System;
using System.Collections.Generic;
using System.Threading.Tasks;

namespace Simserver
{
    /// <summary>
    /// Requests under way. Their results are handled in Poll, so the host needs no synchronisation context.
    /// </summary>
    internal sealed class PendingRequests
    {
        struct PendingRequest
        {
            public Task Task;
            public Action Done, Finally;
        }

        readonly List<PendingRequest> requests = new List<PendingRequest>();
        readonly Action<string> onError;

        public PendingRequests(Action<string> onError)
        {
            this.onError = onError;
        }

        public bool Any => requests.Count > 0;

        /// <summary>Calls <paramref name="done"/> if it succeeds, and then <paramref name="always"/>.</summary>
        public void Run<T>(Task<T> task, Action<T> done = null, Action always = null) =>
            requests.Add(new PendingRequest { Task = task, Done = () => done?.Invoke(task.Result), Finally = always });

        public void Poll()
        {
            for (int i = 0; i < requests.Count; i++)
            {
                PendingRequest request = requests[i];
                if (!request.Task.IsCompleted) continue;
                requests.RemoveAt(i--);
                if (request.Task.IsFaulted) onError(request.Task.Exception.InnerException.Message);
                else if (!request.Task.IsCanceled) request.Done();
                request.Finally?.Invoke();
            }
        }
    }
}
