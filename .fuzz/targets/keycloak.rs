#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    grantor_fuzz::on_server(input, grantor_fuzz::server::Server::keycloak);
});
