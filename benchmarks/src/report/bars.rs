//! A grid of small bar charts. Each cell has its own scale, and each bar carries its name and its figure.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::groups::group_by;
use super::style::{self, INK, MUTED, compact, font};

const WIDTH: i32 = 960;
const HEADER: i32 = 72;
const BAR_HEIGHT: i32 = 13;
const ROW_GAP: i32 = 12;
/// The room for a figure after the longest bar, and the usual width of a letter.
const FIGURE: i32 = 56;
const LETTER: i32 = 6;

pub struct Bar {
    pub row: String,
    pub column: String,
    pub name: String,
    pub figure: f64,
    /// Drawn dark, where the others are pale.
    pub emphasis: bool,
}

/// The heading of a column for this many threads.
pub fn threads(count: usize) -> String {
    format!("{count} thread{}", if count == 1 { "" } else { "s" })
}

pub fn draw(
    title: &str,
    subtitle: &str,
    bars: impl IntoIterator<Item = Bar>,
) -> anyhow::Result<String> {
    let bars: Vec<Bar> = bars.into_iter().collect();
    let columns: Vec<&String> = group_by(&bars, |bar| &bar.column)
        .into_iter()
        .map(|(name, _)| name)
        .collect();
    let rows = group_by(&bars, |bar| &bar.row);
    let height_of = |row: &[&Bar]| {
        let most = columns
            .iter()
            .map(|&column| row.iter().filter(|bar| bar.column == *column).count())
            .max();
        most.unwrap_or(0) as i32 * BAR_HEIGHT + ROW_GAP
    };
    let height = HEADER + rows.iter().map(|(_, row)| height_of(row)).sum::<i32>();
    let row_names = rows
        .iter()
        .map(|(name, _)| name.len() as i32)
        .max()
        .unwrap_or(0)
        * (LETTER + 1)
        + 16;
    let column_width = (WIDTH - row_names) / columns.len().max(1) as i32;
    let names = bars
        .iter()
        .map(|bar| bar.name.len() as i32)
        .max()
        .unwrap_or(0)
        * LETTER
        + 6;
    let axis = |column: usize| row_names + column as i32 * column_width + names;
    let text = |size, side| font(size).color(&INK).pos(Pos::new(side, VPos::Center));

    style::svg((WIDTH as u32, height as u32), title, |canvas| {
        canvas.draw_text(subtitle, &font(11).color(&MUTED), (8, 30))?;
        for (column, heading) in columns.iter().enumerate() {
            canvas.draw_text(heading, &text(13, HPos::Left), (axis(column), HEADER - 12))?;
        }
        let mut top = HEADER;
        for (name, row) in &rows {
            canvas.draw(&PathElement::new([(8, top), (WIDTH - 8, top)], style::GRID))?;
            canvas.draw_text(name, &text(13, HPos::Left), (8, top + ROW_GAP + 1))?;
            for (column, &heading) in columns.iter().enumerate() {
                let cell = row.iter().filter(|bar| bar.column == *heading);
                let most = cell
                    .clone()
                    .map(|bar| bar.figure)
                    .fold(f64::MIN_POSITIVE, f64::max);
                for (line, bar) in (0..).zip(cell) {
                    let (left, middle) = (
                        axis(column),
                        top + (ROW_GAP + BAR_HEIGHT) / 2 + line * BAR_HEIGHT,
                    );
                    let right = left
                        + 1
                        + (bar.figure / most * f64::from(column_width - names - FIGURE)) as i32;
                    let color = if bar.emphasis {
                        style::color(0)
                    } else {
                        style::FAINT
                    };
                    canvas.draw(&Rectangle::new(
                        [(left, middle - 5), (right, middle + 5)],
                        color.filled(),
                    ))?;
                    canvas.draw_text(&bar.name, &text(11, HPos::Right), (left - 5, middle))?;
                    canvas.draw_text(
                        &compact(bar.figure),
                        &text(11, HPos::Left),
                        (right + 4, middle),
                    )?;
                }
            }
            top += height_of(row);
        }
        Ok(())
    })
}
