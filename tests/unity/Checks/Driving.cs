using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using System.Threading;
using Simserver.Samples;
using UnityEngine;
using static Simserver.Checks.Check;
using static Simserver.Checks.SimulatedUser;

namespace Simserver.Checks
{
    /// <summary>Lock-step and driving, against the real server. In pair.toml, follower is 30 m behind hero.</summary>
    static class Driving
    {
        const float Tick = 1 / 60f;

        static TrafficView Prepare(string endpoint, string scenario, bool lockStep)
        {
            Serving.Open(endpoint, scenario).Dispose();
            TrafficView view = SetUp(endpoint);
            view.GetComponent<TrafficDirector>().Switch(false);
            view.lockStep = lockStep;
            view.transform.position = new Vector3(-50, 3, 20);
            view.transform.rotation = Quaternion.Euler(0, 30, 0);
            return view;
        }

        static void Frames(int count, Action each = null)
        {
            for (int i = 0; i < count; i++)
            {
                each?.Invoke();
                Frame();
            }
        }

        static double[] Place(TrafficView view, string name) =>
            view.Client.Coordinates.ToNetwork(view.Client.Traffic.Find(name).Position);

        public static void TheManualsExampleEndsOnItsMark(string endpoint, string assembly)
        {
            TrafficView view = Prepare(endpoint, "road.toml", false);
            Vector3 mark;
            using (SimClient client = Serving.Open(endpoint))
                mark = view.transform.TransformPoint(client.Coordinates.ToEngine(105, -4.8).ToVector3());
            SynchronizationContext.SetSynchronizationContext(new MainThread());
            Type type = Assembly.LoadFrom(assembly).GetType("HitTheMark", true);
            Component script = new GameObject("Mark").Add(type);
            script.transform.position = mark;
            type.GetField("view").SetValue(script, view);
            type.GetField("mark").SetValue(script, script.transform);
            Engine.Play(true);
            SimulatedUser.Until(() => Debug.Lines.Count >= 2);
            Has("hero at 10.0 s: met", Debug.Lines[0]);
            Near(10, view.Client.Traffic.Time, 1e-6);
            Near(mark.ToFloat3(), view.Find("hero").transform.position.ToFloat3(), 0.05);
        }

        public static void LockStepRepeatsAndSkipsNoFrame(string endpoint)
        {
            TrafficView view = Prepare(endpoint, "road.toml", true);
            Engine.Play(true);
            for (int frame = 0; frame < 48; frame++)
            {
                Engine.Frame(1 / 24f);
                Near(frame / 24.0, view.Client.Traffic.Time, 1e-5);
                Near(view.Client.Traffic.Find("hero").Position, view.Find("hero").transform.localPosition.ToFloat3(),
                    0);
            }
            Engine.Frame(0);
            Near(47 / 24.0, view.Client.Traffic.Time, 1e-5);
            That(Visible<MeshFilter>("Road").All(road => road.sharedMesh.HasTangents), "roads have tangents");
            Equal(0, Debug.Lines.Count);
        }

        public static void TrafficStopsForOwnCarAndTheDriveReplays(string endpoint)
        {
            TrafficView view = Prepare(endpoint, "pair.toml", true);
            view.colliders = true;
            var car = new GameObject("Car").AddComponent<DrivenVehicle>();
            car.centre = new Vector3(0, -0.5f, 1);
            var body = car.gameObject.AddComponent<Rigidbody>();
            var endings = new List<string>();
            car.Released += driver => endings.Add(driver.ReleaseCause);
            car.Contact += contact => endings.Add("contact");
            Engine.Play(true);
            Engine.Frame(0);
            Near(view.ToWorld(45, -8).ToFloat3(), car.transform.TransformPoint(car.centre).ToFloat3(), 0.01);
            Near((car.transform.forward * 10).ToFloat3(), body.Velocity.ToFloat3(), 0.01);
            That(!view.Find("hero").gameObject.IsActive, "the view's own model is hidden");
            var box = view.Find("follower").GetComponent<BoxCollider>();
            Near(view.Client.Traffic.Find("follower").Size, box.size.ToFloat3(), 1e-4);
            That(box.GetComponent<Rigidbody>().isKinematic && Visible<MeshCollider>("Road").Count > 0);

            float speed = 10;
            Frames(240, () =>
            {
                speed = Math.Max(0, speed - 4 * Tick);
                body.Velocity = car.transform.forward * speed;
                car.transform.position += body.Velocity * Tick;
            });
            Near(4, view.Client.Traffic.Time, 1e-4);
            Near(57.4, Place(view, "hero")[0], 0.1);
            Near(view.ToNetwork(car.transform.TransformPoint(car.centre))[0], Place(view, "hero")[0], 0.002);
            Float3 seen = view.Client.Traffic.Find("follower").Position;
            double end = view.Client.Traffic.Time;

            car.Switch(false);
            view.Message("Update")();
            Check.Until(() => view.Client.Edits.Any(entry => entry.Edit is TrackEdit));
            That(view.Find("hero").gameObject.IsActive && car.Driver == null);
            Equal("asked", string.Join(" ", endings));
            Await(view.Client.SeekAsync(0));
            Await(view.Client.SeekAsync(end));
            view.Refresh();
            Near(seen, view.Client.Traffic.Find("follower").Position, 0);
            Near(57.4, Place(view, "hero")[0], 0.1);
            Equal("", string.Join("\n", Debug.Lines));
        }

        public static void AParticipantWalksAsAPerson(string endpoint)
        {
            TrafficView view = Prepare(endpoint, "road.toml", true);
            using (var client = new SimClient(endpoint))
                Await(client.AddAsync(new PersonEdit { Id = "me", Position = new[] { 60.0, -14 }, Heading = 0 }));
            var head = new GameObject("Head").AddComponent<DrivenVehicle>();
            head.vehicle = "me";
            Engine.Play(true);
            Engine.Frame(0);
            Frames(30, () => head.transform.position += head.transform.forward * (1.4f * Tick));
            SimPerson me = view.Client.Traffic.FindPerson("me");
            Near(view.Client.Coordinates.ToEngine(60.7, -14), me.Position, 0.002);
            That(me.GaitPhase > 0 && !view.FindPerson("me").gameObject.IsActive, "it walks, unseen by its own user");
            Equal("", string.Join("\n", Debug.Lines));
        }

        public static void WheelsRollBackInReverseAndNotInASlide(string endpoint)
        {
            TrafficView view = Prepare(endpoint, "road.toml", true);
            var car = new GameObject("Car").AddComponent<DrivenVehicle>();
            car.showModel = true;
            Engine.Play(true);
            Engine.Frame(0);
            VehicleRig rig = view.Find("hero");
            Func<Vector3> spoke = () => rig.fixedWheels[0].localRotation * new Vector3(0, 1, 0);
            Frames(10, () => car.transform.position -= car.transform.forward * Tick);
            double angle = 10 * Tick / rig.wheelRadius;
            Near(new Float3(0, (float)Math.Cos(angle), -(float)Math.Sin(angle)), spoke().ToFloat3(), 0.01);
            That(rig.Vehicle.Flags.HasFlag(VehicleFlags.Reversing) && rig.reversingLights[0].IsActive, "it reverses");
            Near(1, rig.Vehicle.Speed, 0.01);

            Vector3 before = spoke();
            Frames(10, () => car.transform.position += car.transform.rotation * new Vector3(-3 * Tick, 0, 0));
            Near(before.ToFloat3(), spoke().ToFloat3(), 0.01);
            Near(90, rig.Vehicle.Yaw, 0.1);
            Near(-7.5, Place(view, "hero")[1], 0.01);
        }

        public static void TheSampleDrivesInRealTimeAndRaisesAContact(string endpoint)
        {
            TrafficView view = Prepare(endpoint, "blocked.toml", false);
            view.playOnConnect = false;
            var car = new GameObject("Car").AddComponent<DrivenVehicle>();
            car.timeout = 60;
            car.gameObject.AddComponent<KeyboardCar>();
            var contacts = new List<ContactEvent>();
            car.Contact += contacts.Add;
            Engine.Play(true);
            SimulatedUser.Until(() => car.Driver != null);
            Await(view.Client.PlayAsync());
            Hands.Held.Add(KeyCode.W);
            SimulatedUser.Until(() => contacts.Count > 0);
            Equal("hero stopped", string.Join(" ", contacts[0].Ids.OrderBy(id => id)));
            That(contacts[0].ClosingSpeed > 1, "it closed");
            Has("touched", Debug.Lines[0]);
            Near(car.transform.position.ToFloat3(), view.Find("hero").transform.position.ToFloat3(), 1e-4);

            Hands.Held.Clear();
            Hands.Held.UnionWith(new[] { KeyCode.DownArrow, KeyCode.D });
            SimulatedUser.Until(() => view.Find("hero").reversingLights[0].IsActive
                && view.Find("hero").Vehicle.Yaw < 85);
            Near(view.Client.Traffic.Find("hero").Position, car.Driver.Position, 5);
            Await(car.Driver.ReleaseAsync());
            Near(contacts[0].Time, Await(view.Client.GetContactsAsync(contacts[0].Time + 0.5))[0].Time, 1e-6);
            Engine.Play(false);
        }

        public static void ErrorsAreClearAndSilenceReleases(string endpoint)
        {
            using (SimClient first = Serving.Open(endpoint, "pair.toml", 0), second = new SimClient(endpoint))
            {
                Fails("unknown_vehicle", first.TakeControlAsync("nobody"));
                Driver driver = Await(first.TakeControlAsync("hero", 0.2));
                Fails("control", second.TakeControlAsync("hero"));
                Has("not finite", Throws<ArgumentException>(() => driver.Move(driver.Position, float.NaN, 0)).Message);
                driver.Move(driver.Position + new Float3(0.1f, 0, 0), driver.Yaw, 1000);
                Equal("bad_input", Throws<SimException>(() => first.Step(0.01)).Code);
                driver.Move(driver.Position, driver.Yaw, 10);
                That(first.Step(0.01, Patience.TotalSeconds), "it carries on");

                Driver released = null;
                first.Released += which => released = which;
                Await(first.PlayAsync());
                Check.Until(() => released != null, first.Update);
                That(released == driver && !driver.IsDriving && !first.SendPoses());
                Equal("silent", driver.ReleaseCause);
                Await(driver.ReleaseAsync());
            }
        }

        public static void DrivingAllocatesNothing(string endpoint)
        {
            long read = 0, written = 0;
            SimClient tapped = Tap.Client(
                endpoint,
                _ => Interlocked.Exchange(ref written, GC.GetAllocatedBytesForCurrentThread()),
                _ => Interlocked.Exchange(ref read, GC.GetAllocatedBytesForCurrentThread()));
            using (SimClient client = Serving.Load(tapped, "road.toml"))
            {
                Await(client.UnsubscribeAsync());
                Driver driver = Await(client.TakeControlAsync("hero", 60));
                foreach (bool lockStep in new[] { true, false })
                {
                    if (!lockStep) Await(client.PlayAsync());
                    // A status event allocates, so the quietest stretch counts.
                    long least = long.MaxValue;
                    for (int stretch = 0; stretch < 4; stretch++)
                    {
                        long before = GC.GetAllocatedBytesForCurrentThread() + read + written;
                        for (int frame = 0; frame < 30; frame++)
                        {
                            driver.Move(driver.Position + new Float3(0.02f, 0, 0), 90, 1.2f);
                            if (lockStep) That(client.Step(Tick, Patience.TotalSeconds));
                            else while (!client.SendPoses()) Thread.Sleep(1);
                            client.Update(Tick);
                        }
                        least = Math.Min(least, GC.GetAllocatedBytesForCurrentThread() + read + written - before);
                    }
                    Equal(0, least);
                }
            }
        }

        public static void APointerThatIsNotFiniteIsIgnored(string endpoint)
        {
            Serving.Open(endpoint).Dispose();
            TrafficView view = SetUp(endpoint);
            Engine.Play(true);
            SimulatedUser.Until(() => view.Client.Roads != null);
            Hands.Pointer = new Vector2(float.PositiveInfinity, float.NegativeInfinity);
            Hold(KeyCode.Mouse1);
            Frame();
            Equal(0, Debug.Lines.Count);
        }
    }
}
