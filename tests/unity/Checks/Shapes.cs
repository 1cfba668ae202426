using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using Simserver.Wire;
using static Simserver.Checks.Check;

namespace Simserver.Checks
{
    static class Shapes
    {
        static readonly Float3 Down = new Float3(0, -1, 0);

        static Scene GoldenScene(string golden) =>
            Codec.ReadScene(new PackReader().Reset(Codec.ReadReply(Messages.Reader(File.ReadAllBytes($"{golden}/reply.scene.msgpack"))).Result));

        static IEnumerable<Float3[]> Faces(MeshData mesh) =>
            Enumerable.Range(0, mesh.Triangles.Length / 3).Select(
                i => mesh.Triangles.Skip(3 * i).Take(3).Select(k => mesh.Vertices[k]).ToArray());

        /// <summary>Unity's rule: clockwise is the front, and this is the normal, twice the area long.</summary>
        static Float3 Front(Float3 a, Float3 b, Float3 c) => (b - a).Cross(c - a);

        static double Area(Roads roads, Surface surface) =>
            roads.Meshes.Where(mesh => mesh.Surface == surface).SelectMany(Faces).Sum(
                f => Front(f[0], f[1], f[2]).Y / 2);

        public static void FaceUp(Roads roads)
        {
            That(roads.Meshes.Any(mesh => mesh.Surface == Surface.Road), "there is a road");
            foreach (MeshData mesh in roads.Meshes)
            {
                That(mesh.Vertices.Length <= ushort.MaxValue, "16-bit indices do");
                if (mesh.Surface == Surface.Metal || mesh.Surface == Surface.Wall) continue;
                Float3[] v = mesh.Vertices;
                int[] t = mesh.Triangles;
                for (int i = 0; i < t.Length; i += 3)
                    That(Front(v[t[i]], v[t[i + 1]], v[t[i + 2]]).Y > 0, "a triangle faces up");
                That(mesh.Normals.All(normal => normal.Y > 0 && Math.Abs(normal.Length - 1) < 1e-4),
                    "the normals point up");
            }
        }

        public static void TheGoldenScene(string golden)
        {
            // The example in Unity's manual of a quad that faces -z.
            That(Front(new Float3(0, 0, 0), new Float3(0, 1, 0), new Float3(1, 0, 0)).Z < 0);
            Roads roads = RoadBuilder.Build(GoldenScene(golden));
            FaceUp(roads);
            Near(50 * 3 + 10 * 10, Area(roads, Surface.Road), 1e-3);
            Near(6 * 3 * 0.15 + 10 * 0.5 * 4 + 3 * 0.4, Area(roads, Surface.Marking), 1e-3); // dashes, zebra, stop line
            Near(new Float3(50, 0, 0), roads.Lamps.Single().Position, 0);
            Near(90, roads.Lamps.Single().Yaw, 1e-4);
            That(roads.Meshes.Single(mesh => mesh.Surface == Surface.Metal).Low.Z < -2, "the pole stands on the right");
            Near(50, Area(roads, Surface.Roof), 1e-3);
            MeshData walls = roads.Meshes.Single(mesh => mesh.Surface == Surface.Wall);
            Near(-0.25, walls.Low.Y, 1e-4);
            That(Faces(walls).Count() == 6, "each of three walls has two triangles");
            That(Faces(walls).All(f => Front(f[0], f[1], f[2]).Dot(f[0] - new Float3(3, 0, 23)) > 0), "walls face out");
        }

        public static void ARayFindsTheBridgeOrTheRoadBelow(string golden)
        {
            Scene scene = GoldenScene(golden);
            var bridge = new LaneSurface { Kind = "road", Left = new float[] { 19, -20, 6, 19, 20, 6 }, Right = new float[] { 22, -20, 6, 22, 20, 6 } };
            scene.Lanes = new[] { scene.Lanes[0], bridge };
            Roads roads = RoadBuilder.Build(scene);
            Float3 point;
            That(roads.Raycast(new Float3(20, 50, 1), Down, out point));
            Near(new Float3(20, 6, 1), point, 1e-4);
            That(roads.Raycast(new Float3(10, 3, 1), new Float3(10, -3, 0), out point));
            Near(new Float3(20, 0, 1), point, 1e-4);
            That(!roads.Raycast(new Float3(10, 50, 2), Down, out point) && !roads.Raycast(new Float3(10, 50, 0),
                Float3.Up, out point));
        }

        public static void TangledLanesStillFaceUpAndFitTheirIndices(string golden)
        {
            var random = new Random(1);
            Func<float[]> scribble = () =>
                Enumerable.Range(0, 30).Select(i => (float)random.Next(i % 3 == 2 ? 2 : 20)).ToArray();
            Scene scene = GoldenScene(golden);
            scene.Lanes = Enumerable.Range(0, 2000).Select(
                _ => new LaneSurface { Kind = "road", Left = scribble(), Right = scribble() }).ToArray();
            scene.Markings =
                scene.Lanes.Select(lane => new Marking { Points = lane.Left, Width = 0.1, Style = "dashed" }).ToArray();
            Roads roads = RoadBuilder.Build(scene);
            FaceUp(roads);
            That(roads.Meshes.Count(mesh => mesh.Surface == Surface.Road) > 1, "a full mesh was split");
        }

        public static void DashesRunOnRoundCorners(string golden)
        {
            Scene scene = GoldenScene(golden);
            scene.Crossings = new Crossing[0];
            scene.StopLines = new StopLine[0];
            scene.Markings[0].Points =
                Enumerable.Range(0, 46).SelectMany(i => new float[] { (i + 1) / 2 * 2, i / 2 * 2, 0 }).ToArray();
            Near(30 * 0.15, Area(RoadBuilder.Build(scene), Surface.Marking), 1e-3); // a third of 90 m
        }

        public static void DefaultVehiclesFillTheirBoxesAndFaceOutwards()
        {
            foreach (VehicleKind kind in Enum.GetValues(typeof(VehicleKind)))
            {
                var model = new VehicleModel(kind);
                MeshData whole = model.Silhouette().Build();
                Near(new Float3(-0.5f, 0, -0.5f), whole.Low, 0.02);
                Near(new Float3(0.5f, 1, 0.5f), whole.High, 0.02);
                foreach (MeshBuilder part in new[] { model.Paint, model.Glass, model.Trim, model.BrakeLights,
                    VehicleModel.Tyre() })
                {
                    // Closed solids that all face outwards have no net area and a positive volume.
                    Float3[][] faces = Faces(part.Build()).ToArray();
                    Near(new Float3(), faces.Aggregate(new Float3(), (sum, f) => sum + Front(f[0], f[1], f[2])), 1e-3);
                    That(faces.Sum(f => Front(f[0], f[1], f[2]).Dot(f[0])) > 0, $"the {kind} faces outwards");
                }
                That(model.LeftIndicators.Build().High.X < 0 && model.RightIndicators.Build().Low.X > 0);
                That(model.BrakeLights.Build().High.Z < 0 && model.HeadLamps.Build().Low.Z > 0);
            }
        }
    }
}
