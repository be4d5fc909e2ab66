//! Each rule of each manager, played against a scripted engine with no threads and no clock.

mod eruption;
mod karma;
mod kindergarten;
mod names;
mod patience;
mod polka;
mod published_timestamp;
mod script;
mod settings;
mod thesis;
mod timestamp;
mod unranked;
