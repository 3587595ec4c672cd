#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    grantor_fuzz::text::scope(input);
});
