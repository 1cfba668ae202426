using System;
using System.Globalization;
using System.Linq;
using UnityEngine;
using static Simserver.Checks.Check;
using static Simserver.Checks.SimulatedUser;

namespace Simserver.Checks
{
    static class Walking
    {
        /// <summary>For each "phase stride speed height", separated by semicolons: the hips, and each bend.</summary>
        public static void PrintPostures(string cases)
        {
            var bends = new float[Gait.Segments];
            foreach (string line in cases.Split(';'))
            {
                float[] given =
                    line.Split(' ').Select(word => float.Parse(word, CultureInfo.InvariantCulture)).ToArray();
                var person = new SimPerson("", PersonKind.Adult, new Float3(1, given[3], 1), 0)
                {
                    GaitPhase = given[0], Stride = given[1], Speed = given[2],
                };
                float hips = Gait.Pose(person, bends);
                Console.WriteLine(string.Join(" ", new[] { hips }.Concat(bends).Select(
                    number => number.ToString("R", CultureInfo.InvariantCulture))));
            }
        }

        /// <summary>The peer streams an adult and a child, who walk north at 1.4 m/s with a stride of 1.4 m.</summary>
        public static void FiguresAndAnimatorsFollowTheGait(string endpoint)
        {
            TrafficView view = SetUp(endpoint);
            view.GetComponent<Samples.TrafficDirector>().Switch(false);
            var prefab = new GameObject("Prefab") { ActiveSelf = false };
            var template = prefab.AddComponent<PersonRig>();
            template.animator = prefab.AddComponent<Animator>();
            template.height = 2;
            template.strideParameter = "Stride";
            view.personPrefabs = new[] { new PersonPrefab { kind = PersonKind.Child, prefab = prefab } };
            view.colliders = true;
            Engine.Play(true);
            SimulatedUser.Until(() => view.FindPerson("child") != null);
            PersonRig child = view.FindPerson("child");
            Transform foot = view.FindPerson("adult").transform.Children[0].Children[0].Children[0].Children[0];
            Near(0.6, child.transform.localScale.y, 1e-5);
            Near(2, child.GetComponent<BoxCollider>().size.y, 1e-5);

            Action update = view.Message("Update");
            var last = new Vector3(0, 1, 0);
            int planted = 0;
            long garbage = 0;
            for (Time.unscaledDeltaTime = 0.01f; view.Client.Traffic.Time < 2.5; System.Threading.Thread.Sleep(2))
            {
                garbage -= GC.GetAllocatedBytesForCurrentThread();
                update();
                garbage += GC.GetAllocatedBytesForCurrentThread();
                if (view.Client.Traffic.Time < 0.5) garbage = 0;
                Near(0, Math.IEEERemainder(view.Client.Traffic.Time - child.animator.Floats["GaitPhase"], 1), 1e-4);
                Vector3 toe = foot.TransformPoint(new Vector3(0, -Gait.AnkleHeight, Gait.ToeAhead));
                if (toe.y < 1e-5 && last.y < 1e-5 && (toe - last).magnitude < 0.5)
                {
                    Near(last.ToFloat3(), toe.ToFloat3(), 0.005);
                    planted++;
                }
                last = toe;
            }
            That(planted > 10, "the foot was seen on the ground");
            Equal(0, garbage);
            Near(1.4, child.animator.Floats["Speed"], 1e-5);
            Near(1.4 / 0.6, child.animator.Floats["Stride"], 1e-5);
            SimulatedUser.Until(() => view.Client.Traffic.Persons.Count == 0);
            Equal(0, Visible<PersonRig>().Count);
        }
    }
}
