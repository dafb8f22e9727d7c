//! A line chart of times, on logarithmic axes. It has no background, so it suits a light or a dark page.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::spread::show_seconds;

const SIZE: (u32, u32) = (820, 480);
const TOP: i32 = 78;
/// Room for the name and the last value of each line.
const RIGHT: i32 = 192;
const LABEL_HEIGHT: i32 = 20;
const TITLE_CHARACTERS: usize = 64;
const FONT: &str = "system-ui, -apple-system, Segoe UI, Helvetica, Arial, sans-serif";
/// The colour of text and rules: a grey that is legible on both light and dark pages.
const INK: RGBColor = RGBColor(0x76, 0x7e, 0x89);
/// The clock's resolution, and a floor that keeps a logarithm finite.
const LEAST_SECONDS: f64 = 1e-9;

pub(crate) struct Chart {
    pub(crate) title: String,
    pub(crate) subtitle: String,
    pub(crate) x_label: &'static str,
    /// In rising order.
    pub(crate) x_ticks: Vec<(f64, String)>,
    pub(crate) lines: Vec<Line>,
}

pub(crate) struct Line {
    pub(crate) name: &'static str,
    pub(crate) colour: RGBColor,
    /// The points, as x and seconds. There is at least one.
    pub(crate) points: Vec<(f64, f64)>,
}

impl Chart {
    pub(crate) fn to_svg(&self) -> String {
        let mut svg = String::new();
        let page = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        self.draw(&page).expect("drawing into a string cannot fail");
        drop(page);
        svg
    }

    fn draw(&self, page: &DrawingArea<SVGBackend, Shift>) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        page.draw_text(&shortened(&self.title), &text(24, INK, FontStyle::Bold), (16, 22))?;
        page.draw_text(&self.subtitle, &text(16, INK, FontStyle::Normal), (16, 47))?;

        let xs: Vec<f64> = self.x_ticks.iter().map(|tick| tick.0).collect();
        let ys = time_ticks(self.lines.iter().flat_map(|line| &line.points).map(|point| point.1.max(LEAST_SECONDS)));
        // Each axis extends a little beyond its ticks, so that its range is not empty when there is only one.
        let axis =
            |ticks: &[f64]| (ticks[0] / 1.02..ticks[ticks.len() - 1] * 1.02).log_scale().with_key_points(ticks.into());
        let mut chart = ChartBuilder::on(page)
            .margin_top(TOP)
            .margin_right(RIGHT)
            .margin_bottom(8)
            .x_label_area_size(52)
            .y_label_area_size(76)
            .build_cartesian_2d(axis(&xs), axis(&ys))?;
        let x_label = |x: &f64| self.x_ticks.iter().find(|tick| tick.0 == *x).map(|tick| tick.1.clone());
        chart
            .configure_mesh()
            .disable_x_mesh()
            .bold_line_style(INK.mix(0.25))
            .axis_style(TRANSPARENT)
            .label_style((FONT, 17).into_font().color(&INK))
            .x_label_formatter(&|x| x_label(x).unwrap_or_default())
            .y_label_formatter(&|&y| show_seconds(y).replace(".00 ", " ").replace(".0 ", " "))
            .x_desc(self.x_label)
            .draw()?;

        let mut ends = Vec::new();
        // The first line goes on top.
        for line in self.lines.iter().rev() {
            let mut points = line.points.iter().map(|&(x, seconds)| (x, seconds.max(LEAST_SECONDS)));
            chart.draw_series(LineSeries::new(points.clone(), line.colour.stroke_width(3)))?;
            chart.draw_series(points.clone().map(|point| Circle::new(point, 4, line.colour.filled())))?;
            ends.extend(points.next_back().map(|end| (chart.backend_coord(&end).1, end.1, line)));
        }
        ends.sort_by(|above, below| below.1.total_cmp(&above.1));
        let heights = spaced(ends.iter().map(|end| end.0));
        for ((_, seconds, line), y) in ends.into_iter().zip(heights) {
            let label = format!("{} {}", line.name, show_seconds(seconds));
            page.draw_text(&label, &text(17, line.colour, FontStyle::Bold), (SIZE.0 as i32 - RIGHT + 10, y))?;
        }
        page.present()
    }
}

fn text(size: u32, colour: RGBColor, style: FontStyle) -> TextStyle<'static> {
    (FONT, size).into_font().style(style).color(&colour).pos(Pos::new(HPos::Left, VPos::Center))
}

fn shortened(title: &str) -> String {
    title.char_indices().nth(TITLE_CHARACTERS).map_or(title.into(), |(end, _)| format!("{}…", &title[..end]))
}

/// Round times that enclose these: powers of ten, with 2 and 5 times each if the range is narrow.
fn time_ticks(seconds: impl Iterator<Item = f64>) -> Vec<f64> {
    let (least, most) = seconds.fold((f64::MAX, 0f64), |(least, most), next| (least.min(next), most.max(next)));
    let steps: &[f64] = if most / least > 300.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
    let round: Vec<f64> = (-10..=10).flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power))).collect();
    round[round.partition_point(|&tick| tick <= least) - 1..=round.partition_point(|&tick| tick <= most)].into()
}

/// Moves labels, given from the top down, apart until none overlaps the next.
fn spaced(heights: impl Iterator<Item = i32>) -> Vec<i32> {
    let mut floor = i32::MIN;
    let place = |height: i32| {
        floor = height.max(floor + LABEL_HEIGHT);
        floor
    };
    heights.map(place).collect()
}

#[test]
fn ticks_enclose_the_times() {
    let ticks = |seconds: &[f64]| time_ticks(seconds.iter().copied());
    assert_eq!(ticks(&[3.0, 12.0]), [2.0, 5.0, 10.0, 20.0]);
    assert_eq!(ticks(&[3.0, 4000.0]), [1.0, 10.0, 100.0, 1000.0, 10_000.0]);
    assert_eq!(ticks(&[2.0]), [2.0, 5.0]);
}

#[test]
fn labels_of_lines_that_end_together_do_not_overlap() {
    assert_eq!(spaced([10, 100, 100, 105].into_iter()), [10, 100, 120, 140]);
}
