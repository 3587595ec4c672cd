//! Lists and counts that only the console and the admin API read.
