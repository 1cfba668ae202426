using System;
using System.Collections.Generic;
using System.Threading;

namespace Simserver
{
    /// <summary>Fills in the suggested times that the client's verdicts lack, one at a time.</summary>
    internal sealed class Suggestions
    {
        readonly SimClient client;
        readonly PendingRequests requests;
        readonly Action<EditEntry> found;
        CancellationTokenSource searching;
        IReadOnlyList<EditEntry> searched, declined;

        public Suggestions(SimClient client, Action<EditEntry> found, Action<string> failed)
        {
            this.client = client;
            // Another client may have removed the keyframe meanwhile, which is no fault.
            requests = new PendingRequests(problem =>
            {
                if (client.Edits == searched) failed(problem);
            });
            this.found = found;
        }

        public bool IsSearching => searching?.IsCancellationRequested == false;

        /// <summary>Starts the next search, the selected keyframe's first, or stops one that is in the way.</summary>
        public void Update(bool mayRun, long? selected)
        {
            requests.Poll();
            IReadOnlyList<EditEntry> edits = client.Edits;
            if (!mayRun || edits != searched) searching?.Cancel();
            if (!mayRun || searching != null || edits == declined) return;
            EditEntry next = null;
            for (int i = 0; i < edits.Count; i++)
            {
                if (edits[i].SuggestionPending && (next == null || edits[i].Id == selected)) next = edits[i];
            }
            if (next != null) Search(edits, next);
        }

        /// <summary>No more is searched for until the edits change.</summary>
        public void Decline()
        {
            searching?.Cancel();
            declined = client.Edits;
        }

        void Search(IReadOnlyList<EditEntry> edits, EditEntry entry)
        {
            searched = edits;
            searching = new CancellationTokenSource();
            var search = client.SuggestTimeAsync(entry.Id, searching.Token);
            requests.Run(
                search,
                time =>
                {
                    if (client.Edits != edits) return;
                    entry.Verdict.SuggestedTime = time;
                    entry.SuggestionPending = false;
                    found(entry);
                },
                () =>
                {
                    searching = null;
                    if (search.IsFaulted) declined = edits;
                });
        }
    }
}
