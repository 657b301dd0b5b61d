vcl 4.1;

backend origin {
    .host = "127.0.0.1";
    .port = "{{origin}}";
}

sub vcl_recv {
    unset req.http.Cookie;
}

sub vcl_backend_response {
    set beresp.do_gzip = bereq.url ~ "/gzip";
}
