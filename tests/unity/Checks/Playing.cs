using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using UnityEditor;
using UnityEngine;
using UnityEngine.Rendering;
using static Simserver.Checks.Check;
using static Simserver.Checks.SimulatedUser;
using Object = UnityEngine.Object;

namespace Simserver.Checks
{
    /// <summary>The Unity layer and the sample, on the stand-in, against the real server.</summary>
    static class Playing
    {
        sealed class UniversalRenderPipelineAsset : RenderPipelineAsset { }

        sealed class HDRenderPipelineAsset : RenderPipelineAsset { }

        sealed class AwakeRecorder : MonoBehaviour
        {
            public string wokeAs = null;

            void OnEnable() => wokeAs = GetComponent<VehicleRig>().Vehicle?.Name ?? "nothing";
        }

        static TrafficView Prepare(string endpoint, string scenario = "road.toml")
        {
            Serving.Open(endpoint, scenario).Dispose();
            return SetUp(endpoint);
        }

        static void Play(TrafficView view)
        {
            Engine.Play(true);
            SimulatedUser.Until(() => Visible<MeshRenderer>("Road").Count > 0 && Visible<VehicleRig>().Count > 0);
        }

        static void Seek(TrafficView view, double time)
        {
            Await(view.Client.SeekAsync(time));
            view.Refresh();
        }

        static void IsAt(Vector3 expected, Vector3 actual, double within) =>
            Near(expected.ToFloat3(), actual.ToFloat3(), within);

        public static void PlayingTwiceLeavesNothingBehind(string endpoint)
        {
            TrafficView view = Prepare(endpoint);
            int objects = Object.Alive.Count;
            Equal(view, SetUp(endpoint));
            Equal(objects, Object.Alive.Count);
            Equal(2, AssetDatabase.Assets.Count);
            for (int run = 0; run < 2; run++)
            {
                Play(view);
                double start = view.Client.Traffic.Time;
                SimulatedUser.Until(() => view.Client.Traffic.Time > start + 0.2);
                view.Switch(false);
                Frame();
                That(view.Client == null && view.Find("hero") == null && Visible<Renderer>().Count == 0);
                view.Switch(true);
                SimulatedUser.Until(() => view.Find("hero") != null);
                Engine.Play(false);
                Equal(objects, Object.Alive.Count);
                Check.Until(() => Serving.ClientThreads() == 0);
            }
            Equal("", string.Join("\n", Debug.Lines));
        }

        public static void ABadEndpointIsOneClearError()
        {
            TrafficView view = SetUp("localhost");
            Engine.Play(true);
            Frame();
            Has("error: Simserver: The endpoint 'localhost' should look like", Debug.Lines.Single());
            Throws<InvalidOperationException>(() => view.ToWorld(0, 0));
            Engine.Play(false);
        }

        public static void EachPipelineGetsItsOwnShaders(string endpoint)
        {
            TrafficView view = Prepare(endpoint);
            view.litMaterial = view.unlitMaterial = null;
            var pipelines = new Dictionary<string, RenderPipelineAsset>
            {
                ["Standard, Unlit/Color"] = null,
                ["Universal Render Pipeline/Lit, Universal Render Pipeline/Unlit"] = new UniversalRenderPipelineAsset(),
                ["HDRP/Lit, HDRP/Unlit"] = new HDRenderPipelineAsset(),
            };
            foreach (KeyValuePair<string, RenderPipelineAsset> pipeline in pipelines)
            {
                GraphicsSettings.currentRenderPipeline = pipeline.Value;
                Play(view);
                Material[] used = Visible<MeshRenderer>().SelectMany(part => part.sharedMaterials).ToArray();
                Equal(pipeline.Key, string.Join(", ",
                    used.Select(material => material.Shader.name).Distinct().OrderBy(name => name)));
                That(used.All(material => material.color.b < 1), "each is tinted");
                Engine.Play(false);
            }
            Shader.Known.Remove("HDRP/Lit"); // as in a build
            view.roadMaterial = new Material(Shader.Find("Standard"));
            Play(view);
            Has("'HDRP/Lit' is missing. Set Lit Material", Debug.Lines.Single());
            Equal(view.roadMaterial, Visible<MeshRenderer>("Road")[0].sharedMaterial);
            Engine.Play(false);
            That(view.roadMaterial != null, "the user's material is not destroyed");
        }

        public static void VehiclesArePooledAndShowTheirLamps(string endpoint, string scenario)
        {
            TrafficView view = Prepare(endpoint, scenario);
            view.playOnConnect = false;
            view.transform.position = new Vector3(100, 2, -30);
            view.transform.rotation = Quaternion.Euler(0, 40, 0);
            Engine.Play(true);
            bool braked = false, indicated = false;
            Func<int> drive = () =>
            {
                for (double time = 0; time < 60; time += 1.3)
                {
                    Seek(view, time);
                    Equal(view.Client.Traffic.Vehicles.Count, Visible<VehicleRig>().Count);
                    foreach (SimVehicle vehicle in view.Client.Traffic.Vehicles)
                    {
                        VehicleRig rig = view.Find(vehicle.Name);
                        Equal(vehicle.Name, rig.name);
                        IsAt(view.ToWorld(view.Client.Coordinates.ToNetwork(vehicle.Position)), rig.transform.position,
                            1e-3);
                        Equal(vehicle.Flags.HasFlag(VehicleFlags.Braking), rig.brakeLights[0].IsActive);
                        That(!rig.leftIndicators[0].IsActive || vehicle.Flags.HasFlag(VehicleFlags.IndicatingLeft));
                        braked |= rig.brakeLights[0].IsActive;
                        indicated |= rig.leftIndicators[0].IsActive || rig.rightIndicators[0].IsActive;
                    }
                }
                return Object.Alive.Count;
            };
            SimulatedUser.Until(() => view.Client.Roads != null);
            drive();
            Equal(drive(), drive());
            That(braked && indicated, "brake lights and indicators were seen");

            Object.Destroy(Visible<VehicleRig>()[0].gameObject); // A user's script may.
            Frame();
            Await(view.Client.LoadAsync("road.toml"));
            SimulatedUser.Until(() => view.Find("hero") != null);
            Equal(1, Visible<VehicleRig>().Count);
        }

        public static void SignalsChangeAndGoWithTheirScenario(string endpoint, string scenario)
        {
            TrafficView view = Prepare(endpoint, scenario);
            view.playOnConnect = false;
            Engine.Play(true);
            SimulatedUser.Until(() => Visible<MeshRenderer>("Signal").Count > 0);
            var lights = new SortedSet<string>();
            for (double time = 0; time < 60; time += 1.3)
            {
                Seek(view, time);
                char letter = view.Client.Traffic.Signal(view.Client.Roads.Lamps[0].Index);
                lights.Add($"{char.ToLowerInvariant(letter)} {Visible<MeshFilter>("Signal")[0].sharedMesh.name}");
            }
            Equal("g Green, r Red, y Amber", string.Join(", ", lights));
            Await(view.Client.LoadAsync("road.toml"));
            SimulatedUser.Until(() => view.Find("hero") != null && Visible<MeshRenderer>("Road").Count > 0);
            Equal(0, Visible<MeshRenderer>("Signal").Count);
        }

        public static void APrefabIsScaledAndItsWheelsRoll(string endpoint)
        {
            TrafficView view = Prepare(endpoint);
            var prefab = new GameObject("Prefab") { ActiveSelf = false };
            var template = prefab.AddComponent<VehicleRig>();
            prefab.AddComponent<AwakeRecorder>();
            // As from a modelling program, whose axes are not Unity's.
            Transform axle = new GameObject("Axle").transform, wheel = new GameObject("Wheel").transform;
            axle.SetParent(prefab.transform, false);
            axle.localRotation = Quaternion.Euler(-90, 90, 0);
            wheel.SetParent(axle, false);
            template.steeredWheels = new[] { wheel };
            template.size = new Vector3(1, 1.5f, 2);
            template.wheelRadius = 0.5f;
            view.prefabs = new[] { new VehiclePrefab { kind = VehicleKind.Car, prefab = prefab }, new VehiclePrefab() };
            view.playOnConnect = false;
            Play(view);

            VehicleRig hero = view.Find("hero");
            Equal("hero", hero.GetComponent<AwakeRecorder>().wokeAs);
            IsAt(new Vector3(hero.Vehicle.Size.X, hero.Vehicle.Size.Y / 1.5f, hero.Vehicle.Size.Z / 2),
                hero.transform.localScale, 1e-5);
            Transform own = hero.steeredWheels[0];
            Vector3 top = Quaternion.Inverse(own.rotation) * new Vector3(0, 1, 0);
            Seek(view, 0.02);
            double angle = hero.Vehicle.Speed * 0.02 / (0.5 * hero.transform.localScale.y);
            That(angle > 0.2, "it rolled");
            // The top moves east.
            IsAt(new Vector3((float)Math.Sin(angle), (float)Math.Cos(angle), 0), own.rotation * top, 0.01);

            Action update = view.Message("Update");
            Await(view.Client.PlayAsync());
            SimulatedUser.Until(() => view.Client.Traffic.Time > 0.3);
            long garbage = GC.GetAllocatedBytesForCurrentThread();
            for (Time.unscaledDeltaTime = 0.004f; view.Client.Traffic.Time < 0.6; System.Threading.Thread.Sleep(4))
                update();
            Equal(0, GC.GetAllocatedBytesForCurrentThread() - garbage);
        }

        public static void TheSampleDirectsACar(string endpoint)
        {
            TrafficView view = Prepare(endpoint);
            view.playOnConnect = false;
            view.transform.position = new Vector3(-50, 3, 20);
            view.transform.rotation = Quaternion.Euler(0, 30, 0);
            Play(view);
            Func<int> edits = () => view.Client.Edits.Count;
            Func<Vector3> ghost = () => Visible<MeshRenderer>("Ghost").Single().transform.position;
            Func<Color> ghostColor = () => Visible<MeshRenderer>("Ghost").Single().sharedMaterial.color;
            Func<string, Vector3[]> line = name => Visible<LineRenderer>(name).Single().Positions;

            Frame();
            Click(view.Find("hero").transform.position + new Vector3(0, 0.5f, 0));
            SimulatedUser.Until(() => Says("hero: scrub") && line("Edited").Length > 0);
            That(line("Original").Length == 0 && line("Selection").Length > 0);
            Click(view.ToWorld(60, 30));
            That(Says("not on a road"));
            Scrub(1 / 3f);
            SimulatedUser.Until(() => view.Client.Traffic.Time == 10);

            Vector3 mark = view.ToWorld(105, -4.8);
            Click(mark);
            SimulatedUser.Until(() => Says("hero at 10.0 s"));
            That(Says("hero at 10.0 s: met"), string.Join(" ", GUI.Labels.Keys));
            SimulatedUser.Until(
                () => line("Original").Length > 0 && (view.Find("hero").transform.position - mark).magnitude < 0.06);
            IsAt(mark, ghost(), 0.01);
            IsAt(view.Find("hero").transform.rotation * new Vector3(0, 0, 1),
                Visible<MeshRenderer>("Ghost")[0].transform.rotation * new Vector3(0, 0, 1), 0.1);
            IsAt(mark, view.transform.TransformPoint(line("Edited")[100]), 0.35);
            That((line("Edited")[100] - line("Original")[100]).magnitude > 3, "the original differs");

            // A drag is previewed, with no verdict on show, and is solved on release as one undo step.
            PointAt(mark);
            Hold(KeyCode.Mouse0);
            foreach (double x in new[] { 102.0, 99 })
            {
                Vector3 there = view.ToWorld(x, -4.8);
                PointAt(there);
                Frame();
                IsAt(there, ghost(), 0.01);
                That(!Says(": met") && ghostColor().b > 0.9f, "a moved ghost is white");
                SimulatedUser.Until(() => line("Preview").Length > 0
                    && (view.transform.TransformPoint(line("Preview").Last()) - there).magnitude < 0.35);
                That(Says("within reach") && line("Edited").Length == 0);
                IsAt(mark, view.Find("hero").transform.position, 0.06);
            }
            PointAt(view.ToWorld(99, 30));
            Frame();
            Release();
            That(!Says(": met") && ghostColor().b > 0.9f, "it stays white until the verdict");
            SimulatedUser.Until(() => Says("hero at 10.0 s: met") && line("Preview").Length == 0
                && (view.Find("hero").transform.position - view.ToWorld(99, -4.8)).magnitude < 0.06);
            Press("Undo");
            SimulatedUser.Until(() => Says("Undone") && (ghost() - mark).magnitude < 0.01);
            Press("Undo");
            SimulatedUser.Until(() => edits() == 1 && Visible<MeshRenderer>("Ghost").Count == 0);
            Press("Redo");
            SimulatedUser.Until(() => Says("Redone") && Visible<MeshRenderer>("Ghost").Count == 1);
            Click(mark);
            Tap(KeyCode.Delete);
            SimulatedUser.Until(() => Says("Keyframe removed") && edits() == 1);

            Scrub(1 / 30f);
            SimulatedUser.Until(() => view.Client.Traffic.Time == 1);
            Click(mark);
            SimulatedUser.Until(() => Says("hero at 1.0 s: missed") && Visible<MeshRenderer>("Ghost").Count == 1);
            That(!Says("It would work at") && ghostColor().r == 1, "it is red, before any time is suggested");
            SimulatedUser.Until(() => Says("It would work at"));
            PointAt(mark);
            Hold(KeyCode.Mouse0);
            PointAt(view.ToWorld(99, -4.8));
            SimulatedUser.Until(() => Says("out of reach"));
            Release();
            SimulatedUser.Until(() => Says("hero at 1.0 s: missed") && Says("It would work at"));
            Press("Undo");
            Press("Undo");
            SimulatedUser.Until(() => Says("Undone") && edits() == 1);

            Scrub(0);
            SimulatedUser.Until(() => view.Client.Traffic.Time == 0);
            Press("Path");
            foreach (double x in new[] { 60.0, 100, 70 }) Click(view.ToWorld(x, -4.8));
            Press("Delete");
            Equal(2, Visible<LineRenderer>("Way-point").Count);
            Tap(KeyCode.Return);
            SimulatedUser.Until(() => Says("hero follows the path") && Visible<LineRenderer>("Way-point").Count == 0);
            Vector3 wayPoint = view.transform.InverseTransformPoint(view.ToWorld(100, -4.8));
            SimulatedUser.Until(() => line("Edited").Any(point => (point - wayPoint).magnitude < 1.2));

            Await(view.Client.SaveAsync("directed.toml"));
            Press("Undo");
            SimulatedUser.Until(() => Says("Undone") && Says("Save *"));
            Has("[[paths]]", File.ReadAllText(view.Client.Status.Path));
            Press("Save *");
            SimulatedUser.Until(() => Says("Saved"));
            That(!File.ReadAllText(view.Client.Status.Path).Contains("[[paths]]"));
            Equal("", string.Join("\n", Debug.Lines));
        }

        public static void ActionsSwitchLampsAndARelativeKeyframeHasAGhost(string endpoint)
        {
            TrafficView view = Prepare(endpoint);
            view.playOnConnect = false;
            Play(view);
            Seek(view, 2);
            Frame();
            Click(view.Find("hero").transform.position + new Vector3(0, 0.5f, 0));
            Press("Brake");
            SimulatedUser.Until(() => Says("hero at 2.0 s: met"));
            var other = new VehicleEdit { Id = "other", Position = new[] { 5.0, -4.8 }, Speed = 8 };
            var beside = new KeyframeEdit
            {
                Vehicle = "other", Time = 6, RelativeTo = "hero", Position = new[] { 2.0, 3.2 },
            };
            var lights = new ActionEdit
            {
                Vehicle = "other", Do = "lights", Hazard = true, Headlights = true, Beacon = true,
                When = new ActionTrigger { Other = "hero", Gap = 50 },
            };
            Applied applied = Await(view.Client.ApplyAsync(add: new Edit[] { other, beside, lights }));
            That(applied.Edits.All(entry => entry.Verdict?.IsMet != false), "all are met");
            Seek(view, 6.01);
            SimulatedUser.Until(() => Visible<MeshRenderer>("Ghost").Count == 1);
            VehicleRig hero = view.Find("hero"), lit = view.Find("other");
            Near(0, hero.Vehicle.Speed, 0.01);
            IsAt(hero.transform.position + new Vector3(2, 0, 3.2f),
                Visible<MeshRenderer>("Ghost")[0].transform.position, 0.1);
            That(new[] { lit.leftIndicators, lit.rightIndicators, lit.headlights, lit.beacons }
                .All(lamp => lamp[0].IsActive));
            That(!hero.headlights[0].IsActive && !lit.reversingLights[0].IsActive);
            Seek(view, 6.4);
            That(lit.headlights[0].IsActive && !lit.leftIndicators[0].IsActive, "hazard lights flash");
        }

        public static void AClickBesideTheRoadAddsAnOffRoadKeyframe(string endpoint)
        {
            TrafficView view = Prepare(endpoint);
            view.playOnConnect = false;
            Play(view);
            Seek(view, 12);
            Frame();
            Click(view.Find("hero").transform.position + new Vector3(0, 0.5f, 0));
            Press("Off road");
            Vector3 mark = view.ToWorld(60, -16);
            Click(mark);
            SimulatedUser.Until(() => Says("hero at 12.0 s"));
            That(Says("hero at 12.0 s: met"), string.Join(" ", GUI.Labels.Keys));
            SimulatedUser.Until(() => (view.Find("hero").transform.position - mark).magnitude < 0.06);
        }

        public static void APersonIsPlacedSelectedAndDirected(string endpoint)
        {
            TrafficView view = Prepare(endpoint);
            view.playOnConnect = false;
            Play(view);
            var child = new PersonEdit { Id = "child", Type = PersonKind.Child, Position = new[] { 60.0, -14 } };
            Await(view.Client.AddAsync(child));
            Seek(view, 6);
            Frame();
            Click(view.FindPerson("child").transform.position + new Vector3(0, 0.5f, 0));
            SimulatedUser.Until(() => Says("child: scrub"));
            Vector3 mark = view.ToWorld(65, -16);
            Click(mark);
            SimulatedUser.Until(() => Says("child at 6.0 s"));
            That(Says("child at 6.0 s: met"), string.Join(" ", GUI.Labels.Keys));
            SimulatedUser.Until(() => (view.FindPerson("child").transform.position - mark).magnitude < 0.06);
            Equal(view.PersonSilhouette(), Visible<MeshFilter>("Ghost").Single().sharedMesh);
        }

        public static void TheCameraOrbitsPansAndZooms(string endpoint)
        {
            TrafficView view = Prepare(endpoint);
            Play(view);
            SimulatedUser.Until(() => view.Client.Status.Playing);
            Tap(KeyCode.Space);
            SimulatedUser.Until(() => Says("Play"));
            Seek(view, 1);
            Vector3 hero = view.Find("hero").transform.position;
            Click(hero);
            Tap(KeyCode.F);
            Transform camera = Camera.main.transform;
            Vector3 before = camera.position;

            Hold(KeyCode.Mouse1);
            Hands.Pointer.x += 200;
            Frame();
            Release();
            That((camera.position - before).magnitude > 10);
            Near((before - hero).magnitude, (camera.position - hero).magnitude, 0.01);
            Hands.Scroll = 1;
            Frame();
            Near((before - hero).magnitude / 1.15, (camera.position - hero).magnitude, 0.01);
            Hold(KeyCode.Mouse2);
            Hands.Pointer.x += 100;
            Frame();
            Near(Screen.width / 2 + 100, Camera.main.Project(hero).x, 2); // The ground follows the pointer.
            Tap(KeyCode.Escape);
            That(Says("Click a vehicle"));
        }

        public static void ABundledScenarioIsSavedUnderANewName(string endpoint)
        {
            using (SimClient client = Serving.Open(endpoint, "curvy"))
            {
                var director = new Director(client);
                Action<double> frame = elapsed =>
                {
                    client.Update(elapsed);
                    director.Update();
                };
                director.Undo();
                Check.Until(() => !director.IsBusy, frame);
                Has("undo", director.Message);
                Equal("hero", director.Ghosts.Single().Keyframe.Vehicle);
                director.Save();
                Check.Until(() => !director.IsBusy, frame);
                Has("curvy-20", director.Message);
                That(File.Exists(client.Status.Path));
            }
        }
    }
}
