using System;
using System.Collections.Generic;

namespace Simserver
{
    /// <summary>The vehicles, or the people, that the last pass placed, and who has come and gone.</summary>
    internal sealed class Listing<T> where T : class
    {
        public readonly List<T> Bodies = new List<T>();

        readonly List<Entry<T>> listed = new List<Entry<T>>(), entered = new List<Entry<T>>();

        // True for Entered. If a handler throws, the rest wait here for the next Update.
        readonly Queue<KeyValuePair<T, bool>> news = new Queue<KeyValuePair<T, bool>>();
        readonly Dictionary<string, T> byName = new Dictionary<string, T>();
        int pass = 1, placed;

        public T Find(string name)
        {
            T body;
            return name != null && byName.TryGetValue(name, out body) ? body : null;
        }

        public T Place(Entry<T> entry)
        {
            entry.PlacedIn = pass;
            placed++;
            if (!entry.IsListed) entered.Add(entry);
            entry.IsListed = true;
            return entry.Body;
        }

        public void EndPass()
        {
            if (entered.Count > 0 || placed != listed.Count) Relist();
            pass++;
            placed = 0;
        }

        public void Announce(Action<T> onEntered, Action<T> onLeft)
        {
            while (news.Count > 0)
            {
                KeyValuePair<T, bool> item = news.Dequeue();
                (item.Value ? onEntered : onLeft)?.Invoke(item.Key);
            }
        }

        void Relist()
        {
            int kept = 0;
            for (int i = 0; i < listed.Count; i++)
            {
                Entry<T> entry = listed[i];
                if (entry.PlacedIn == pass)
                {
                    listed[kept] = entry;
                    Bodies[kept++] = entry.Body;
                    continue;
                }
                entry.IsListed = false;
                byName.Remove(entry.Name);
                news.Enqueue(new KeyValuePair<T, bool>(entry.Body, false));
            }
            listed.RemoveRange(kept, listed.Count - kept);
            Bodies.RemoveRange(kept, Bodies.Count - kept);
            foreach (Entry<T> entry in entered)
            {
                listed.Add(entry);
                Bodies.Add(entry.Body);
                byName[entry.Name] = entry.Body;
                news.Enqueue(new KeyValuePair<T, bool>(entry.Body, true));
            }
            entered.Clear();
        }
    }
}
