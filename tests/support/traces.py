"""Stack traces in the shapes that the language runtimes print."""

PYTHON = """\
Traceback (most recent call last):
  File "/srv/app/server.py", line 31, in serve
    reply = charge(order)
            ^^^^^^^^^^^^^
  File "/srv/app/billing.py", line 12, in charge
    raise ValueError(f"order {order} has no card")
ValueError: order 1234 has no card"""

PYTHON_CHAIN = f"""\
2031-05-06 07:08:09,123 ERROR request failed
Traceback (most recent call last):
  File "/srv/app/db.py", line 5, in query
    cursor.execute(text)
driver.UndefinedTable: relation "cards" does not exist
LINE 1: SELECT * FROM cards

The above exception was the direct cause of the following exception:

{PYTHON}"""

PYTHON_GROUP = """\
  + Exception Group Traceback (most recent call last):
  |   File "/srv/app/main.py", line 9, in main
  |     async with asyncio.TaskGroup() as group:
  | ExceptionGroup: unhandled errors in a TaskGroup (1 sub-exception)
  +-+---------------- 1 ----------------
    | Traceback (most recent call last):
    |   File "/srv/app/billing.py", line 12, in charge
    |     raise ValueError(f"order {order} has no card")
    | ValueError: order 77 has no card
    +------------------------------------"""

JAVA = """\
07:08:09.123 [worker-3] ERROR shop.Checkout - cannot charge order 1234
java.lang.IllegalStateException: no card
\tat shop.Checkout.run(Checkout.java:40)
\tat java.base/java.lang.Thread.run(Thread.java:833)
Caused by: java.lang.NumberFormatException: For input string: "abc"
\tat java.base/java.lang.Integer.parseInt(Integer.java:668)
\tat shop.Cards.lambda$find$0(Cards.java:17) ~[shop-1.4.jar:1.4]
\t... 2 more"""

GO = """\
panic: runtime error: invalid memory address or nil pointer dereference
[signal SIGSEGV: segmentation violation code=0x1 addr=0x0 pc=0x47f0b6]

goroutine 18 [running]:
main.(*Cards).find(0x0, {0x49c1a0, 0x3})
\t/srv/shop/cards.go:17 +0x16
main.main.func1()
\t/srv/shop/main.go:9 +0x25
created by main.main
\t/srv/shop/main.go:8 +0x2a"""

NODE = """\
TypeError: Cannot read properties of null (reading 'card')
    at charge (/srv/shop/billing.js:12:18)
    at /srv/shop/server.js:31:5
    at node:internal/main/run_main_module:23:47"""

DOTNET = """\
Unhandled exception. System.InvalidOperationException: no price
 ---> System.FormatException: Input string was not in a correct format.
   at System.Int32.Parse(String s)
   at Shop.Cards.Find(String id) in /src/Cards.cs:line 17
   --- End of inner exception stack trace ---
   at Shop.Program.Main(String[] args) in /src/Program.cs:line 9"""

RUBY = """\
shop.rb:1:in `charge': undefined method `card' for nil:NilClass (NoMethodError)
\tfrom shop.rb:4:in `<main>'\
"""

PHP = """\
PHP Fatal error:  Uncaught RuntimeException: no card in /srv/shop/a.php:1
Stack trace:
#0 /srv/shop/a.php(1): charge()
#1 {main}
  thrown in /srv/shop/a.php on line 1"""

JVM_CRASH = """\
# A fatal error has been detected by the Java Runtime Environment:
#
#  SIGSEGV (0xb) at pc=0x00007fabbf4d27f4, pid=6764, tid=6765
#
# Problematic frame:
# V  [libjvm.so+0xed27f4]  Unsafe_PutInt+0x124"""

ALL = (PYTHON, PYTHON_CHAIN, PYTHON_GROUP, JAVA, GO)
