import java.math.BigDecimal;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Random;
import java.util.function.DoubleBinaryOperator;

/** Prints a line for each question: the function, its two arguments, Java's answer, and the error that Java allows. */
public class Answers {
    static final double[] EDGES = {
        0.0, -0.0, 0.5, -0.5, 1.0, -1.0, 1.5, -2.5, 2.0, 3.0, -3.0, 10.0, 1000.0, 1.005, 9.995, 0.49999999999999994,
        4503599627370495.5, 0x1p63, -0x1p63, Math.PI, Double.MIN_VALUE, Double.MAX_VALUE, Double.NaN,
        Double.POSITIVE_INFINITY, Double.NEGATIVE_INFINITY,
    };
    static final Map<String, DoubleBinaryOperator> EXACT = new LinkedHashMap<>();
    static final Map<String, DoubleBinaryOperator> CLOSE = new LinkedHashMap<>();
    static final StringBuilder OUT = new StringBuilder();

    static void line(String name, double x, double y, Object answer, double slack) {
        OUT.append(name + " " + x + " " + y + " " + answer + " " + slack + "\n");
    }

    static void ask(double x, double y, int digits) {
        EXACT.forEach((name, function) -> line(name, x, y, function.applyAsDouble(x, y), 0));
        CLOSE.forEach((name, function) -> {
            double answer = function.applyAsDouble(x, y);
            // Java promises these only to within a unit or two in the last place.
            line(name, x, y, answer, Double.isFinite(answer) && answer != 0 ? 3 * Math.ulp(answer) : 0);
        });
        // Java clamps what does not fit, where Capsule fails.
        boolean fits = x >= -0x1p63 && x < 0x1p63;
        line("round", x, y, fits ? Math.round(x) : "arithmetic", 0);
        line("toInt", x, y, fits ? (long) x : "arithmetic", 0);
        // Before version 19, Java spells some large floats with a digit too many.
        if (!Double.isFinite(x) || Math.abs(x) < 1e15) {
            line("toFixed", x, digits, String.format(Locale.ROOT, "%." + digits + "f", x), 0);
        }
        if (!Double.isFinite(x) || Math.abs(x) < 1e15 && x != Double.MIN_VALUE) {
            line("toString", x, y, x, 0);
        }
    }

    static double draw(Random random) {
        return switch (random.nextInt(4)) {
            case 0 -> random.nextDouble() * 2 - 1;
            case 1 -> (random.nextInt(2000) - 1000) / 8.0;
            case 2 -> BigDecimal.valueOf(random.nextInt(200_000) - 100_000, 3).doubleValue();
            default -> random.nextGaussian() * Math.pow(10, random.nextInt(40) - 20);
        };
    }

    public static void main(String[] args) {
        EXACT.put("abs", (x, y) -> Math.abs(x));
        EXACT.put("min", Math::min);
        EXACT.put("max", Math::max);
        EXACT.put("floor", (x, y) -> Math.floor(x));
        EXACT.put("ceil", (x, y) -> Math.ceil(x));
        EXACT.put("sqrt", (x, y) -> Math.sqrt(x));
        EXACT.put("%", (x, y) -> x % y);
        CLOSE.put("cbrt", (x, y) -> Math.cbrt(x));
        CLOSE.put("pow", Math::pow);
        CLOSE.put("exp", (x, y) -> Math.exp(x));
        CLOSE.put("log", (x, y) -> Math.log(x));
        CLOSE.put("log2", (x, y) -> Math.log(x) / Math.log(2));
        CLOSE.put("log10", (x, y) -> Math.log10(x));
        CLOSE.put("sin", (x, y) -> Math.sin(x));
        CLOSE.put("cos", (x, y) -> Math.cos(x));
        CLOSE.put("tan", (x, y) -> Math.tan(x));
        CLOSE.put("asin", (x, y) -> Math.asin(x));
        CLOSE.put("acos", (x, y) -> Math.acos(x));
        CLOSE.put("atan", (x, y) -> Math.atan(x));
        CLOSE.put("atan2", Math::atan2);
        CLOSE.put("hypot", Math::hypot);
        for (int i = 0; i < EDGES.length * EDGES.length; i++) {
            ask(EDGES[i / EDGES.length], EDGES[i % EDGES.length], i % EDGES.length);
        }
        Random random = new Random(1);
        for (int i = 0; i < 2000; i++) {
            ask(draw(random), draw(random), random.nextInt(random.nextBoolean() ? 4 : 30));
        }
        System.out.print(OUT);
    }
}
