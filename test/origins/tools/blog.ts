// A small PHP application with WordPress's paths, cookies and purges.

const front = `<?php
$user = null;
foreach ($_COOKIE as $name => $value) if (str_starts_with($name, 'wordpress_logged_in_')) $user = $value;
$cart = $_COOKIE['woocommerce_items_in_cart'] ?? 0;
echo file_get_contents(__DIR__ . '/.post'), ' at ', $_SERVER['REQUEST_URI'], ' for ', $user ?? 'anyone', ", cart $cart";
`;

const login = `<?php
setcookie('wordpress_logged_in_5c016e', $_POST['log'], ['path' => '/', 'httponly' => true]);
header('Location: /wp-admin/');
`;

/** Saves the post and purges it as the Nginx Helper plugin does: a GET of /purge/PATH. */
const editor = `<?php
file_put_contents(__DIR__ . '/../.post', $_POST['content']);
$context = stream_context_create(['http' => ['header' => 'Host: ' . $_SERVER['SERVER_NAME']]]);
echo file_get_contents($_POST['cache'] . '/purge/hello/', false, $context);
`;

export const blog = {
  ".post": "Hello",
  "index.php": front,
  "wp-login.php": login,
  "wp-config.php": "<?php $password = 'secret';",
  "wp-admin/index.php": "<?php echo 'dashboard ', hrtime(true);",
  "wp-admin/post.php": editor,
  "wp-content/themes/plain/style.css": "body {}",
  "wp-content/uploads/shell.php": "<?php echo 'ran';",
  "wp-content/uploads/kit/index.php": "<?php echo 'ran';",
  "wp-content/uploads/kit/logo.svg": "<svg/>",
};
