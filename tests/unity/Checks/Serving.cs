using System;
using System.IO;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using static Simserver.Checks.Check;

namespace Simserver.Checks
{
    /// <summary>
    /// The core against the real server. In road.toml, hero starts at (5, -8) on a road that runs east.
    /// </summary>
    static class Serving
    {
        public static SimClient Open(string endpoint, string scenario = "road.toml", double fps = 60) =>
            Load(new SimClient(endpoint, new ClientOptions { Fps = fps }), scenario);

        public static SimClient Load(SimClient client, string scenario)
        {
            Until(() => TryLoad(client, scenario));
            Await(client.GetFrameAsync());
            Until(() => client.Roads != null, client.Update);
            return client;
        }

        /// <summary>False while the driver of an earlier check, which exited with no release, still counts.</summary>
        static bool TryLoad(SimClient client, string scenario)
        {
            try
            {
                Await(client.LoadAsync(scenario));
                return true;
            }
            catch (SimException error) when (error.Code == "control")
            {
                return false;
            }
        }

        public static void TheNewestDragWinsAndASuggestionCanBeCancelled(string endpoint)
        {
            using (SimClient client = Open(endpoint))
            {
                var director = new Director(client);
                var down = new Float3(0, -1, 0);
                Func<double, Float3> above = x => client.Coordinates.ToEngine(x, -8) + new Float3(0, 50, 0);
                Action<double> update = elapsed =>
                {
                    client.Update(elapsed);
                    director.Update();
                };
                var hasty = new KeyframeEdit { Vehicle = "hero", Time = 3, Position = new[] { 100.0, -8 } };
                EditEntry entry = Await(client.ApplyAsync(suggest: false, add: new[] { hasty })).Edits.Last();
                That(entry.SuggestionPending && entry.Verdict.SuggestedTime == null);
                update(0);
                That(director.IsSuggesting);
                director.CancelSuggestions();
                update(0);
                That(!director.IsSuggesting);
                That(Await(client.SuggestTimeAsync(entry.Id)) > 3);

                foreach (double[] move in new[] { new[] { 100.0, 80 }, new[] { 80.0, 42 } })
                {
                    director.Press(above(move[0]), down);
                    director.Drag(above(move[1] + 5), down);
                    director.Drag(above(move[1]), down);
                    director.Release();
                    That(director.Ghosts.Single().Verdict == null);
                }
                Until(() => !director.IsBusy, update);
                Ghost ghost = director.Ghosts.Single();
                That(ghost.Verdict.IsMet && Math.Abs(ghost.Keyframe.Position[0] - 42) < 0.01, director.Message);
                That(director.Preview == null && director.Message.Contains(": met"), director.Message);
            }
        }

        public static void AKeyframePutsTheCarThere(string endpoint)
        {
            using (SimClient client = Open(endpoint))
            {
                Await(client.PlayAsync(4));
                double last = 0;
                Until(() => last > 1, elapsed =>
                {
                    client.Update(elapsed);
                    That(client.Traffic.Time >= last, "time runs forwards");
                    last = client.Traffic.Time;
                });
                That(client.Traffic.Find("hero").Position.X > client.Coordinates.ToEngine(10, -8).X, "it has driven");
                Await(client.PauseAsync());
                Await(client.SeekAsync(0));

                EditEntry key = Await(
                    client.AddAsync(new KeyframeEdit { Vehicle = "hero", Time = 10, Position = new[] { 105, -4.8 } }));
                That(key.Verdict.IsMet, key.Verdict.ToString());
                Has("hero at 10.0 s: met, 0.0", key.Verdict.ToString());
                Equal(10.0, Await(client.SeekAsync(10)));
                client.Update(0);
                double[] origin = client.Info.Origin;
                SimVehicle hero = client.Traffic.Find("hero");
                Near(new Float3((float)(105 - origin[0]), 0, (float)(-4.8 - origin[1])), hero.Position, 0.05);
                Near(90, hero.Yaw, 10);
                Equal(key.Id, client.Edits.Last().Id);
            }
        }

        public static void EveryOtherRequest(string endpoint)
        {
            using (SimClient client = Open(endpoint))
            {
                Await(client.PingAsync());
                That(Await(client.ListScenariosAsync()).Bundled.Contains("curvy"));
                Near(client.Info.Step, Await(client.StepAsync()), 1e-9);
                Near(client.Info.Step, Await(client.GetStatusAsync()).Time, 1e-9);
                var van = new VehicleEdit { Id = "Straße", Position = new[] { 60.0, -8 }, Type = VehicleKind.Van };
                long id = Await(client.ApplyAsync(new Edit[] { van, new SpeedEdit { Vehicle = "hero", Time = 1, Speed = 5 } })).Ids[1];
                Await(client.ApplyAsync(replace: new[] { new Replacement { Id = id, Edit = new RemovalEdit { Vehicle = "hero", Time = 2 } } }));
                Trajectory drive = Await(client.GetTrajectoryAsync("hero", 0, 5));
                Near(2, drive.Time.Last(), 0.11);
                Near(client.Coordinates.ToEngine(5, -8), drive.ToPoints()[0], 0.01);
                Near(5, Await(client.GetTrajectoryAsync("hero", 0, 5, original: true)).Time.Last(), 1e-6);
                Equal(2, Await(client.ApplyAsync(remove: new[] { id })).Edits.Length);
                Equal(3, Await(client.UndoAsync()).Edits.Length);
                Equal(2, Await(client.RedoAsync()).Edits.Length);
                Equal("Straße", ((VehicleEdit)Await(client.GetEditsAsync())[1].Edit).Id);
                That(Await(client.GetReachAsync("hero", new[] { 40.0, -8 })).Earliest > 0);
                That(Await(client.GetObstaclesAsync("hero", 0, 10)).All(obstacle => obstacle.Near.Length == obstacle.Time.Length));
                Has("Straße", File.ReadAllText(Await(client.SaveAsync("every.toml"))));
                Has("hero", File.ReadAllText(Await(client.ExportAsync("every.csv", 5, 0, 1, new[] { "hero" }))));
                Equal(2.0, Await(client.PlayAsync(2, new[] { 0.0, 1 })).Rate);

                Await(client.SubscribeAsync(60, new[] { 50.0, -20, 110, 20 }));
                Until(
                    () => client.Traffic.Find("hero") == null && client.Traffic.Find("Straße") != null, client.Update);
                Equal(VehicleKind.Van, client.Traffic.Find("Straße").Kind);
                Await(client.UnsubscribeAsync());
                That(!Await(client.PauseAsync()).Playing);
            }
        }

        public static void BadRequestsFailAndTheConnectionLives(string endpoint)
        {
            using (SimClient client = Open(endpoint))
            {
                Has("her0", Fails("unknown_vehicle",
                    client.AddAsync(new SpeedEdit { Vehicle = "her0", Speed = 1 })).Message);
                Fails("off_road", client.AddAsync(new VehicleEdit { Id = "lost", Position = new[] { 5.0, 900 } }));
                Has("position", Fails("bad_input", client.AddAsync(new KeyframeEdit { Vehicle = "hero" })).Message);
                Fails("bad_input", client.SeekAsync(double.NaN));
                Fails("nothing_to_undo", client.UndoAsync());
                Fails("limit", client.LoadAsync(new string('x', 20 << 20)));
                Equal(ConnectionState.Connected, client.State);
            }
            foreach (string bad in new[] { null, "", "127.0.0.1:5570", "http://127.0.0.1:5570", "tcp://127.0.0.1",
                "tcp://127.0.0.1:99999" })
                Has("tcp://127.0.0.1:5570", Throws<ArgumentException>(() => new SimClient(bad)).Message);
        }

        public static void LockStepShowsExactlyEachStep(string endpoint)
        {
            foreach (double fps in new[] { 0, 60 })
            {
                using (SimClient client = Open(endpoint.Replace("127.0.0.1", "localhost"), fps: fps))
                {
                    for (int step = 1; step <= 48; step++)
                    {
                        Await(client.StepAsync(1 / 24.0));
                        client.Update(0);
                        Near(step / 24.0, client.Traffic.Time, 1e-5);
                    }
                }
            }
        }

        public static void MoreRequestsThanTheServerTakesWaitTheirTurn(string endpoint)
        {
            using (SimClient client = Open(endpoint))
            using (var cancel = new CancellationTokenSource())
            {
                Task<double>[] steps = Enumerable.Range(0, 200).Select(_ => client.StepAsync()).ToArray();
                Task<double> last = client.SeekAsync(25, cancel.Token);
                cancel.Cancel();
                Near(2, Await(steps.Last()), 1e-6);
                That(steps.All(step => step.Status == TaskStatus.RanToCompletion));
                Until(() => last.IsCompleted);
                Near(last.IsCanceled ? 2 : 25, Await(client.GetStatusAsync()).Time, 1e-6);
            }
        }

        public static void AHostThatStallsGetsFewFramesAndThenTheNewest(string endpoint)
        {
            int frames = 0;
            using (SimClient client = Load(Tap.Client(endpoint, null, message => frames += Tap.Is("frame", message) ? 1 : 0), "road.toml"))
            {
                frames = 0;
                Await(client.PlayAsync(5));
                Until(() => Await(client.GetStatusAsync()).Time > 8);
                That(frames <= 64, $"{frames} frames came, with no credit given");
                int drawn = 0;
                Until(() => client.Traffic.Time > 7, elapsed =>
                {
                    client.Update(elapsed);
                    drawn += client.Traffic.Time > 5.5 && client.Traffic.Time < 6.5 ? 1 : 0;
                });
                That(drawn <= 1, "it did not play through what it missed");
            }
        }

        public static void AChangeWhoseAnswerIsLostIsAppliedOnce(string endpoint)
        {
            bool armed = false;
            int applies = 0;
            SimClient tapped = Tap.Client(endpoint, message => applies += Tap.Is("apply", message) ? 1 : 0, message =>
            {
                if (!armed || !Tap.Is("edited", message)) return;
                armed = false;
                throw new IOException("cut");
            });
            using (SimClient client = Load(tapped, "road.toml"))
            {
                armed = true;
                Await(client.AddAsync(new SpeedEdit { Vehicle = "hero", Time = 1, Speed = 5 }));
                Equal(2, Await(client.GetEditsAsync()).Length);
                Equal(2, applies);
                Until(() => client.Roads != null && client.Traffic.Find("hero") != null, client.Update);
            }
        }

        public static void ServedRoadsFaceUpAndLieUnderTheTraffic(string endpoint, string scenario)
        {
            using (SimClient client = Open(endpoint, scenario))
            {
                Shapes.FaceUp(client.Roads);
                Await(client.StepAsync(10));
                client.Update(0);
                That(client.Traffic.Vehicles.Count > 0);
                foreach (SimVehicle vehicle in client.Traffic.Vehicles)
                {
                    Float3 point;
                    float yaw;
                    That(client.Roads.Raycast(vehicle.Position + Float3.Up, Float3.Up * -1, out point, out yaw),
                        $"{vehicle.Name} is on a road");
                    That(float.IsNaN(yaw) || Float3.Facing(yaw).Dot(Float3.Facing(vehicle.Yaw)) > 0.7,
                        $"{vehicle.Name} faces along its lane");
                }
            }
        }

        /// <summary>Linux's own list, which has a thread for as long as it runs.</summary>
        public static int ClientThreads() => Directory.GetDirectories("/proc/self/task").Count(task =>
        {
            try { return File.ReadAllText($"{task}/comm").StartsWith("simserver"); }
            catch (IOException) { return false; }
        });

        public static void AHundredConnectionsLeaveNothing(string endpoint)
        {
            using (Open(endpoint)) Equal(2, ClientThreads());
            Until(() => ClientThreads() == 0);
            int files = Directory.GetFileSystemEntries("/proc/self/fd").Length;
            for (int i = 0; i < 100; i++)
            {
                var client = new SimClient(endpoint);
                Await(client.PingAsync());
                client.Dispose();
                Equal(ConnectionState.Closed, client.State);
                That(client.PingAsync().IsCanceled);
                new SimClient(endpoint).Dispose(); // and one in the middle of connecting
            }
            Until(() => ClientThreads() == 0);
            That(Directory.GetFileSystemEntries("/proc/self/fd").Length <= files, "no socket is left");
        }

        public static void ALateServerAndARestart(string endpoint)
        {
            var options = new ClientOptions { Token = "a-token-for-the-test", Patience = Timeout.InfiniteTimeSpan };
            using (var client = new SimClient(endpoint, options))
            {
                using (var hasty = new SimClient(endpoint, new ClientOptions { Patience = TimeSpan.Zero }))
                    Has("simserver serve", Fails("not_connected", hasty.PingAsync()).Message);
                Task<EditEntry> early = client.AddAsync(new SpeedEdit { Vehicle = "hero", Time = 1, Speed = 5 });
                Until(() => client.Problem != null, client.Update);
                Equal(ConnectionState.Connecting, client.State);
                Ask("start");
                Await(early);
                Until(() => client.Roads != null && client.Traffic.Find("hero") != null, client.Update);
                Equal(null, client.Problem);
                using (var stranger = new SimClient(endpoint, new ClientOptions { Token = "wrong" }))
                {
                    Has("token", Fails("unauthorized", stranger.PingAsync()).Message);
                    Equal(ConnectionState.Refused, stranger.State);
                }

                Ask("kill");
                Until(() => client.State == ConnectionState.Connecting, client.Update);
                Task<Applied> change = client.UndoAsync();
                Task<EditEntry[]> question = client.GetEditsAsync();
                Ask("start");
                Fails("restarted", change);
                Equal(2, Await(question).Length);
                Await(client.PlayAsync());
                Until(
                    () => client.Roads != null && client.Traffic.Time > 0.2 && client.Edits.Count == 2, client.Update);
                That(client.Traffic.Vehicles.Count(vehicle => vehicle.Name == "hero") == 1);
            }
        }
    }
}
