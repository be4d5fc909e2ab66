//! Line plots that stay readable with a dozen lines and no color.
//!
//! Each line has its own marker and is named at its right end, so color only repeats what shape and text have said.
//! Lines with hollow markers are dashed, and on a scale of steps each line has its own place around the step.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::style::{self, INK, compact, font};

const SIZE: (u32, u32) = (600, 380);
const LABEL_COLUMN: u32 = 150;
const LABEL_HEIGHT: i32 = 15;
/// The distance between the markers of two lines at one step.
const SHIFT: i32 = 5;
/// The room beyond the first and the last step, in steps.
const MARGIN: f64 = 0.35;

type Point = (i32, i32);

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

/// Gathers `(name, x, y)` into one series for each name, in order of first appearance.
pub fn series(points: impl IntoIterator<Item = (String, f64, f64)>) -> Vec<Series> {
    let groups = super::groups::group_by(points, |(name, ..)| name.clone());
    let gather = |(name, points): (String, Vec<(String, f64, f64)>)| Series {
        name,
        points: points
            .into_iter()
            .map(|(_, across, up)| (across, up))
            .collect(),
    };
    groups.into_iter().map(gather).collect()
}

#[derive(Clone, Copy)]
pub enum Scale {
    Linear,
    /// The distinct values, evenly spaced: for thread counts and other sweeps.
    Steps,
}

pub struct Plot<'a> {
    pub title: &'a str,
    pub across: &'a str,
    pub up: &'a str,
    pub scale: Scale,
}

impl Plot<'_> {
    pub fn draw(&self, series: &[Series]) -> anyhow::Result<String> {
        let points = || series.iter().flat_map(|series| &series.points);
        let mut steps: Vec<f64> = points().map(|point| point.0).collect();
        steps.sort_by(f64::total_cmp);
        steps.dedup();
        let place = |value: f64| match self.scale {
            Scale::Linear => value,
            Scale::Steps => steps.partition_point(|&step| step < value) as f64,
        };
        let tick = |place: &f64| match self.scale {
            Scale::Linear => compact(*place),
            Scale::Steps if place.fract() != 0.0 => String::new(),
            Scale::Steps => steps
                .get(*place as usize)
                .copied()
                .map(compact)
                .unwrap_or_default(),
        };
        let positive = |most: f64| if most > 0.0 { most } else { 1.0 };
        let right = positive(steps.last().copied().map_or(0.0, place));
        let (margin, shift) = match self.scale {
            Scale::Linear => (0.0, 0),
            Scale::Steps => (MARGIN, SHIFT),
        };
        let top = positive(points().map(|point| point.1).fold(0.0, f64::max)) * 1.05;

        style::svg(SIZE, self.title, |canvas| {
            let mut chart = ChartBuilder::on(canvas)
                .margin_top(34)
                .margin_right(LABEL_COLUMN)
                .x_label_area_size(40)
                .y_label_area_size(58)
                .build_cartesian_2d(-margin..right + margin, 0.0..top)?;
            chart
                .configure_mesh()
                .disable_x_mesh()
                .max_light_lines(0)
                .bold_line_style(style::GRID)
                .axis_style(style::MUTED)
                .label_style(font(11))
                .x_labels(if matches!(self.scale, Scale::Steps) {
                    steps.len().max(2) + 1
                } else {
                    6
                })
                .y_labels(6)
                .x_label_formatter(&tick)
                .y_label_formatter(&|value| compact(*value))
                .x_desc(self.across)
                .y_desc(self.up)
                .draw()?;

            let pixel = |&(across, up): &(f64, f64)| chart.backend_coord(&(place(across), up));
            let line = |(index, one): (i32, &Series)| {
                let offset = (2 * index + 1 - series.len() as i32) * shift / 2;
                let pixels = one.points.iter().map(pixel);
                pixels
                    .map(|(across, down)| (across + offset, down))
                    .collect()
            };
            let lines: Vec<Vec<Point>> = (0..).zip(series).map(line).collect();
            let ends: Vec<Point> = lines
                .iter()
                .map(|line| line.last().copied().unwrap_or_default())
                .collect();
            let heights = spread_out(
                &ends.iter().map(|end| end.1).collect::<Vec<_>>(),
                pixel(&(0.0, 0.0)).1,
            );
            let key = |index: usize| ((SIZE.0 - LABEL_COLUMN) as i32 + 20, heights[index]);
            for (index, line) in lines.iter().enumerate() {
                let stroke = style::color(index).stroke_width(2);
                if is_solid(index) {
                    canvas.draw(&PathElement::new(line.clone(), stroke))?;
                } else {
                    canvas.draw(&DashedPathElement::new(line.clone(), 8, 4, stroke))?;
                }
                let leader = [ends[index], (key(index).0 - 7, key(index).1)];
                canvas.draw(&PathElement::new(leader, style::FAINT))?;
            }
            for (index, line) in lines.iter().enumerate() {
                for &point in line.iter().rev().step_by(line.len().div_ceil(8).max(1)) {
                    marker(canvas, index, point)?;
                }
                let key = key(index);
                marker(canvas, index, key)?;
                let text = font(11).color(&INK).pos(Pos::new(HPos::Left, VPos::Center));
                canvas.draw_text(&series[index].name, &text, (key.0 + 9, key.1))?;
            }
            Ok(())
        })
    }
}

fn is_solid(index: usize) -> bool {
    index % 12 < 6
}

/// Six outlines, each solid or hollow.
fn marker(
    canvas: &DrawingArea<SVGBackend<'_>, Shift>,
    index: usize,
    center: Point,
) -> anyhow::Result<()> {
    const OUTLINES: [&[Point]; 6] = [
        &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
        &[(0, -5), (5, 4), (-5, 4)],
        &[
            (-2, -4),
            (2, -4),
            (4, -2),
            (4, 2),
            (2, 4),
            (-2, 4),
            (-4, 2),
            (-4, -2),
        ],
        &[(0, 5), (5, -4), (-5, -4)],
        &[(0, -6), (4, 0), (0, 6), (-4, 0)],
        &[(-5, -4), (5, 4), (5, -4), (-5, 4)],
    ];
    let outline = OUTLINES[index % OUTLINES.len()];
    let corners: Vec<Point> = outline
        .iter()
        .chain(&outline[..1])
        .map(|corner| (center.0 + corner.0, center.1 + corner.1))
        .collect();
    let color = style::color(index);
    canvas.draw(&Polygon::new(
        corners.clone(),
        if is_solid(index) { color } else { WHITE },
    ))?;
    Ok(canvas.draw(&PathElement::new(corners, color))?)
}

/// Heights for labels near the `wanted` ones, in the same order, a line apart and no lower than `bottom`.
fn spread_out(wanted: &[i32], bottom: i32) -> Vec<i32> {
    let mut order: Vec<usize> = (0..wanted.len()).collect();
    order.sort_by_key(|&label| wanted[label]);
    let mut heights = wanted.to_vec();
    let mut free = i32::MIN;
    for &label in &order {
        heights[label] = heights[label].max(free);
        free = heights[label] + LABEL_HEIGHT;
    }
    free = bottom;
    for &label in order.iter().rev() {
        heights[label] = heights[label].min(free);
        free = heights[label] - LABEL_HEIGHT;
    }
    heights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_keep_their_order_without_touching() {
        assert_eq!(spread_out(&[52, 50, 200, 199], 200), [65, 50, 200, 185]);
    }

    #[test]
    fn a_plot_of_one_point_at_zero_still_has_axes() {
        let plot = Plot {
            title: "a < b",
            across: "threads",
            up: "commits",
            scale: Scale::Steps,
        };
        let svg = plot
            .draw(&series([("polka".to_owned(), 1.0, 0.0)]))
            .unwrap();
        assert!(svg.contains("polka") && svg.contains("a &lt; b") && !svg.contains("NaN"));
    }
}
