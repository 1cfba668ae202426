using System;
using UnityEngine;

namespace Simserver.Samples
{
    /// <summary>
    /// The buttons, the timeline and the message at the foot of the screen. OnGUI only draws them: where just the
    /// new Input System is on, it is not promised any input.
    /// </summary>
    internal sealed class Panel
    {
        // Pixels on a screen 720 high.
        const float Height = 112, Margin = 8, ButtonHeight = 26, TrackHeight = 20, FontSize = 13;
        const double BrakingRate = 6, LaneChangeSeconds = 3;

        static readonly Color Back = new Color(0.08f, 0.09f, 0.1f, 0.88f), Face = new Color(0.25f, 0.27f, 0.3f, 1);
        static readonly Color Chosen = new Color(0.15f, 0.45f, 0.8f, 1), White = new Color(1, 1, 1, 1);

        sealed class Button
        {
            public Func<string> Label;
            public Action Press;
            public Func<bool> IsChosen;
        }

        readonly SimClient client;
        readonly Director director;
        readonly Timeline timeline;
        readonly Button[] buttons;
        GUIStyle text, centred;
        bool scrubbing;

        public Panel(SimClient client, Director director)
        {
            this.client = client;
            this.director = director;
            timeline = director.Timeline;
            buttons = new[]
            {
                new Button { Label = () => timeline.IsPlaying ? "Pause" : "Play", Press = timeline.TogglePlay },
                Plain("-1 s", () => timeline.Scrub(timeline.Time - 1)),
                Plain("+1 s", () => timeline.Scrub(timeline.Time + 1)),
                Tool(DirectorTool.Keyframe),
                Tool(DirectorTool.Path),
                Plain("Finish path", director.FinishPath),
                Toggle("Reverse", () => director.Reverse, on => director.Reverse = on),
                Toggle("Off road", () => director.OffRoad, on => director.OffRoad = on),
                Plain("Brake", () => director.AddAction(new ActionEdit { Do = "speed", Speed = 0, Rate = BrakingRate })),
                Plain("Lane left", () => ChangeLane(1)),
                Plain("Lane right", () => ChangeLane(-1)),
                Plain("Delete", director.Delete),
                Plain("Undo", director.Undo),
                Plain("Redo", director.Redo),
                new Button { Label = () => client.Status?.Unsaved == true ? "Save *" : "Save", Press = director.Save },
            };
        }

        static float Scale => Math.Max(1, Screen.height / 720f);

        static float Width => Screen.width / Scale - 2 * Margin;

        static Rect Track => Area(0, 2 * Margin + ButtonHeight, Width, TrackHeight);

        /// <summary>True if the pointer is the panel's this frame.</summary>
        public bool Update(Controls controls)
        {
            var point = new Vector2(controls.Pointer.x, Screen.height - controls.Pointer.y);
            if (controls.Click && client.State == ConnectionState.Connected)
            {
                scrubbing = Track.Contains(point);
                for (int i = 0; i < buttons.Length; i++)
                {
                    if (Place(i).Contains(point)) buttons[i].Press();
                }
            }
            if (scrubbing)
            {
                double time = timeline.Start + (point.x - Track.x) / Track.width * (timeline.End - timeline.Start);
                timeline.Scrub(Math.Round(time, 1));
            }
            scrubbing &= controls.Left;
            return scrubbing || controls.Pointer.y < Height * Scale;
        }

        public void Draw()
        {
            if (text == null)
            {
                // Names and messages come from the scenario, so they must not be read as markup.
                text = new GUIStyle(GUI.skin.label) { richText = false, wordWrap = true };
                centred = new GUIStyle(text) { alignment = TextAnchor.MiddleCenter };
            }
            text.fontSize = centred.fontSize = (int)(FontSize * Scale);

            Fill(Area(-Margin, 0, Width + 2 * Margin, Height), Back);
            for (int i = 0; i < buttons.Length; i++)
            {
                Fill(Place(i), buttons[i].IsChosen?.Invoke() == true ? Chosen : Face);
                GUI.Label(Place(i), buttons[i].Label(), centred);
            }
            Fill(Track, Face);
            for (int i = 0; i < director.Ghosts.Count; i++)
            {
                Verdict verdict = director.Ghosts[i].Verdict;
                Color color = verdict == null ? Overlay.Unsolved : verdict.IsMet ? Overlay.Met : Overlay.Missed;
                Mark(director.Ghosts[i].Keyframe.Time, 8, color);
            }
            Mark(timeline.Time, 3, White);
            GUI.Label(Place(buttons.Length), $"{timeline.Time:0.00} s", centred);
            float below = 2 * Margin + ButtonHeight + TrackHeight + 2;
            GUI.Label(Area(0, below, Width, Height - below), Status(), text);
        }

        string Status()
        {
            if (client.State != ConnectionState.Connected) return client.Problem ?? "Connecting...";
            if (director.IsSuggesting) return $"{director.Message} Looking for a time that works (Esc stops)...";
            RequestProgress progress = client.Progress;
            return progress != null ? $"{progress.Text} {progress.Fraction:0%}" : director.Message;
        }

        static Button Plain(string label, Action press) => new Button { Label = () => label, Press = press };

        static Button Toggle(string label, Func<bool> isOn, Action<bool> set) =>
            new Button { Label = () => label, Press = () => set(!isOn()), IsChosen = isOn };

        void ChangeLane(int lanes) =>
            director.AddAction(new ActionEdit { Do = "lane_change", Lanes = lanes, Duration = LaneChangeSeconds });

        Button Tool(DirectorTool tool)
        {
            Button button = Plain(tool.ToString(), () => director.Tool = tool);
            button.IsChosen = () => director.Tool == tool;
            return button;
        }

        /// <summary>The place after the last button is the clock's.</summary>
        Rect Place(int index)
        {
            float pitch = Math.Min(96, Width / (buttons.Length + 1));
            return Area(index * pitch, Margin, pitch - 4, ButtonHeight);
        }

        void Mark(double time, float width, Color color)
        {
            double share = (time - timeline.Start) / (timeline.End - timeline.Start);
            if (share >= 0 && share <= 1)
                Fill(Area((float)share * Width - width / 2, 2 * Margin + ButtonHeight, width, TrackHeight), color);
        }

        static Rect Area(float x, float y, float width, float height) =>
            new Rect((Margin + x) * Scale, Screen.height - (Height - y) * Scale, width * Scale, height * Scale);

        static void Fill(Rect area, Color color)
        {
            GUI.color = color;
            GUI.DrawTexture(area, Texture2D.whiteTexture);
            GUI.color = White;
        }
    }
}
