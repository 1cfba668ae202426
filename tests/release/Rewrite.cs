using System;
using System.Linq;
using System.Threading;
using Simserver;

/// <summary>For a released C# client: replaces each edit with itself, and prints the vehicles at 3 s.</summary>
static class Rewrite
{
    static void Main(string[] arguments)
    {
        using (var client = new SimClient(arguments[0]))
        {
            EditEntry[] entries = client.GetEditsAsync().Result;
            client.ApplyAsync(replace: entries.Select(entry => new Replacement { Id = entry.Id, Edit = entry.Edit })).Wait();
            client.SeekAsync(3).Wait();
            for (int i = 0; i < 1000 && client.Traffic.Time != 3; i++)
            {
                Thread.Sleep(10);
                client.Update(0.01);
            }
            Console.WriteLine(string.Join(" ", client.Traffic.Vehicles.Select(each => each.Name).OrderBy(name => name)));
        }
    }
}
